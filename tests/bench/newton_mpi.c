/* The baseline for wide models: Newton's method with preconditioned conjugate gradients, and one
 * all-reduce for each Hessian product, as in distributed LIBLINEAR (Zhuang, Chin, Juan and Lin,
 * 2015). It joins all-reduces wherever it can. */
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"
#include "baseline.h"
#include "model/product.h"

#define CG_TOLERANCE 0.1
#define DIAGONAL_SHARE 0.01

/* `out` gets the gradient, the Hessian's diagonal, and the objective. */
static double evaluate(struct problem *problem, const double *w, double *out)
{
    const struct rows *rows = &problem->rows;
    size_t n = problem->n;
    vector_zero(2 * n + 1, out);
    for (size_t first = 0; first < rows->count; first += BLOCK) {
        const double *curvatures = problem->curvatures + first;
        size_t count = MIN(BLOCK, rows->count - first);
        out[2 * n] += add_block(problem, first, count, w, out);
        for (size_t i = 0; i < count; i++) {
            struct row row = rows_at(rows, first + i);
            for (size_t k = 0; k < row.count; k++)
                out[n + row_index(&row, k)] +=
                    curvatures[i] * row_value(&row, k) * row_value(&row, k);
        }
    }
    add_up(problem, out, 2 * n + 1);
    vector_add(n, out, problem->l2, w);
    return out[2 * n] + problem->l2 / 2 * vector_dot(n, w, w);
}

static void multiply(struct problem *problem, const double *v, double *out)
{
    const struct rows *rows = &problem->rows;
    vector_zero(problem->n, out);
    for (size_t first = 0; first < rows->count; first += problem->part_rows) {
        double scores[MOST_BLOCK_ROWS];
        size_t count = MIN(problem->part_rows, rows->count - first);
        vector_zero(count, scores);
        product_forward(rows, first, count, 1, v, scores);
        for (size_t i = 0; i < count; i++)
            scores[i] *= problem->curvatures[first + i];
        product_backward(rows, first, count, 1, scores, out);
    }
    add_up(problem, out, problem->n);
    vector_add(problem->n, out, problem->l2, v);
}

/* The preconditioner is mostly the penalty, with a little of the diagonal (Hsia, Chiang and Lin).
 */
static double precondition(const struct problem *problem, const double *diagonal, const double *r,
                           double *z)
{
    for (size_t j = 0; j < problem->n; j++)
        z[j] = r[j] / (problem->l2 + DIAGONAL_SHARE * diagonal[j]);
    return vector_dot(problem->n, r, z);
}

static void solve_newton(struct problem *problem, const double *sums, double *step, double *scratch)
{
    size_t n = problem->n;
    double *r = scratch, *z = r + n, *d = z + n, *product = d + n;
    vector_zero(n, step);
    vector_blend(n, r, -1, sums, 0, sums);
    double size = precondition(problem, sums + n, r, d),
           enough = CG_TOLERANCE * CG_TOLERANCE * size;
    for (size_t i = 0; i < n && size > enough; i++) {
        multiply(problem, d, product);
        double length = size / vector_dot(n, d, product), before = size;
        vector_add(n, step, length, d);
        vector_add(n, r, -length, product);
        size = precondition(problem, sums + n, r, z);
        vector_blend(n, d, 1, z, size / before, d);
    }
}

double minimise(struct problem *problem, double tolerance)
{
    size_t n = problem->n;
    double *w = NEW(double, 8 * n + 1), *step = w + n, *scratch = step + n, *sums = scratch + 4 * n;
    double value = evaluate(problem, w, sums), enough = tolerance * vector_norm(n, sums);
    for (int iteration = 0; iteration < MOST_ITERATIONS && vector_norm(n, sums) > enough;
         iteration++) {
        solve_newton(problem, sums, step, scratch);
        double slope = vector_dot(n, sums, step), before = value;
        for (int halvings = 0; halvings < MOST_HALVINGS; halvings++) {
            double length = ldexp(1, -halvings);
            vector_blend(n, scratch, 1, w, length, step);
            value = evaluate(problem, scratch, sums);
            if (value <= before + LEAST_DECREASE * length * slope)
                break;
        }
        vector_copy(n, w, scratch);
    }
    free(w);
    return value;
}
