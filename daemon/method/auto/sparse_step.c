#include "method/auto/sparse_step.h"

#include <math.h>

#include "base/cholesky.h"
#include "base/vector.h"
#include "model/lasso.h"

#define MOST_WORK 3e8   /* of one solve: a rougher step is still a good one */
#define MOST_SWEEPS 300 /* the same, where exact steps will follow */
#define UPDATE_WORK 30  /* what one coordinate's update is worth, beside its n multiplications */
#define ROUNDING 1e-15  /* of a coefficient: a move that is not worth making */
#define LEAST_SEEN 0.01 /* of the modelled curvature: with less, BFGS would spoil the matrix */

void orthant_confine(const struct run *run, const double *subgradient, double *direction)
{
    for (size_t j = 0; j < run->n; j++)
        if (run->thresholds[j] > 0 && run->x[j] == 0 && direction[j] * subgradient[j] >= 0)
            direction[j] = 0;
}

void orthant_project(const struct run *run, double *trial)
{
    for (size_t j = 0; j < run->n; j++)
        if (run->thresholds[j] > 0 && trial[j] * run->x[j] < 0)
            trial[j] = 0;
}

void orthant_mask(const struct run *run, const double *step, double *change)
{
    for (size_t j = 0; j < run->n; j++)
        if (step[j] == 0)
            change[j] = 0;
}

void proximal_reset(struct proximal *proximal, struct run *run, const double *hessian)
{
    size_t n = run->n;
    if (!proximal->matrix) {
        proximal->matrix = run_block(run, n * n, sizeof(double));
        proximal->scratch = run_vector(run);
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            proximal->matrix[i * n + j] = proximal->matrix[j * n + i] = hessian[triangle(i) + j];
}

void proximal_solve(struct proximal *proximal, struct run *run, const double *gradient,
                    double tolerance, double *direction)
{
    size_t n = run->n;
    double *slopes = proximal->scratch, *target = direction, work = 0;
    vector_copy(n, slopes, gradient);
    vector_copy(n, target, run->x);
    double most_work = run->caller_finishes
                           ? fmin(MOST_WORK, MOST_SWEEPS * (double)(n * (n + UPDATE_WORK)))
                           : MOST_WORK;
    for (double squares = HUGE_VAL; squares > tolerance * tolerance && work < most_work;) {
        squares = 0;
        for (size_t j = 0; j < n; j++) {
            const double *row = proximal->matrix + j * n;
            double moved =
                       lasso_shrink(target[j] - slopes[j] / row[j], run->thresholds[j] / row[j]),
                   step = moved - target[j];
            if (fabs(step) <= ROUNDING * fabs(moved))
                continue;
            vector_add(n, slopes, step, row);
            target[j] = moved;
            squares += step * row[j] * step * row[j];
            work += (double)n + UPDATE_WORK;
        }
    }
    vector_add(n, direction, -1, run->x); /* x + (0 - x) is exactly 0 */
    run->work += work / 4;
}

void proximal_learn(struct proximal *proximal, struct run *run, const double *step,
                    const double *change)
{
    size_t n = run->n;
    double *expected = proximal->scratch;
    for (size_t i = 0; i < n; i++)
        expected[i] = vector_dot(n, proximal->matrix + i * n, step);
    double modelled = vector_dot(n, step, expected), seen = vector_dot(n, step, change);
    for (size_t i = 0; modelled > 0 && seen > LEAST_SEEN * modelled && i < n; i++) {
        vector_add(n, proximal->matrix + i * n, change[i] / seen, change);
        vector_add(n, proximal->matrix + i * n, -expected[i] / modelled, expected);
    }
    run->work += (double)(n * n);
}
