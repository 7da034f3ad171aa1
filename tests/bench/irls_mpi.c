/* The baseline for narrow models: exact Newton steps, or iteratively reweighted least squares, as
 * in DataSHIELD. A step is one pass over the rows, one all-reduce of the objective, the gradient
 * and the packed Hessian, and LAPACK's Cholesky solver. */
#include <cblas.h>
#include <math.h>
#include <stdlib.h>

#include "base/assert.h"
#include "base/cholesky.h"
#include "base/memory.h"
#include "base/simd.h"
#include "base/vector.h"
#include "baseline.h"

void dposv_(const char *half, const int *n, const int *sides, double *matrix, const int *stride,
            double *side, const int *side_stride, int *failed, size_t half_length);

struct irls {
    struct problem *problem;
    double *square; /* the Hessian's lower triangle, by rows of n */
    double *scaled; /* a block of dense rows, each times the root of its curvature */
    double *sums;   /* the gradient, the objective, and the packed Hessian */
};

static void add_sparse_rows(const struct irls *irls, size_t first, size_t count)
{
    for (size_t i = first; i < first + count; i++) {
        struct row row = rows_at(&irls->problem->rows, i);
        for (size_t a = 0; a < row.count; a++) {
            double *line = irls->square + row.indices[a] * irls->problem->n;
            double factor = irls->problem->curvatures[i] * row_value(&row, a);
            if (row.values)
                for (size_t b = 0; b <= a; b++)
                    line[row.indices[b]] += factor * row.values[b];
            else
                for (size_t b = 0; b <= a; b++)
                    line[row.indices[b]] += factor;
        }
    }
}

VECTORISED static void add_dense_rows(const struct irls *irls, size_t first, size_t count)
{
    const struct rows *rows = &irls->problem->rows;
    size_t width = rows->width;
    for (size_t i = 0; i < count; i++) {
        const double *restrict values = rows_dense(rows, first + i);
        double *restrict scaled = irls->scaled + i * width;
        double root = sqrt(irls->problem->curvatures[first + i]);
        for (size_t j = 0; j < width; j++)
            scaled[j] = root * values[j];
    }
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, (int)width, (int)count, 1, irls->scaled,
                (int)width, 1, irls->square, (int)irls->problem->n);
}

static double evaluate(const struct irls *irls, const double *w)
{
    struct problem *problem = irls->problem;
    size_t n = problem->n, rows = problem->rows.count;
    vector_zero(n + 1, irls->sums);
    vector_zero(n * n, irls->square);
    for (size_t first = 0; first < rows; first += BLOCK) {
        size_t count = MIN(BLOCK, rows - first);
        irls->sums[n] += add_block(problem, first, count, w, irls->sums);
        (problem->rows.starts ? add_sparse_rows : add_dense_rows)(irls, first, count);
    }
    for (size_t i = 0; i < n; i++)
        vector_copy(i + 1, irls->sums + n + 1 + triangle(i), irls->square + i * n);
    add_up(problem, irls->sums, n + 1 + triangle(n));
    vector_add(n, irls->sums, problem->l2, w);
    return irls->sums[n] + problem->l2 / 2 * vector_dot(n, w, w);
}

/* The lower triangle by rows is Fortran's upper one. */
static void solve_newton(const struct irls *irls, double *step)
{
    size_t n = irls->problem->n;
    for (size_t i = 0; i < n; i++) {
        vector_copy(i + 1, irls->square + i * n, irls->sums + n + 1 + triangle(i));
        irls->square[i * n + i] += irls->problem->l2;
        step[i] = -irls->sums[i];
    }
    int side = (int)n, failed;
    dposv_("U", &side, &(int){1}, irls->square, &side, step, &side, &failed, 1);
    ASSERT(!failed);
}

double minimise(struct problem *problem, double tolerance)
{
    size_t n = problem->n;
    double *w = NEW(double, 4 * n + 1 + triangle(n) + (n + BLOCK) * n), *step = w + n,
           *trial = step + n, *square = trial + n;
    struct irls irls = {problem, square, square + n * n, square + (n + BLOCK) * n};
    double value = evaluate(&irls, w), enough = tolerance * vector_norm(n, irls.sums);
    for (int iteration = 0; iteration < MOST_ITERATIONS && vector_norm(n, irls.sums) > enough;
         iteration++) {
        solve_newton(&irls, step);
        double slope = vector_dot(n, irls.sums, step), before = value;
        for (int halvings = 0; halvings < MOST_HALVINGS; halvings++) {
            double length = ldexp(1, -halvings);
            vector_blend(n, trial, 1, w, length, step);
            value = evaluate(&irls, trial);
            if (value <= before + LEAST_DECREASE * length * slope)
                break;
        }
        vector_copy(n, w, trial);
    }
    free(w);
    return value;
}
