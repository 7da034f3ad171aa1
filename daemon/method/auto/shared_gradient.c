#include "method/auto/shared_gradient.h"

#include <math.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"
#include "model/lasso.h"

enum { GRADIENT, HESSIAN };

/* Rounds between counts of the bytes sent, which are only for `status`. */
enum { BYTES_EVERY = 16 };

/* What coding a value, or only copying it, is worth in multiplications. */
enum { CODING_WORK = 20, COPYING_WORK = 4 };

#define LARGEST_ENTRY 1e150  /* of a gradient, so that its square is finite */
#define LEAST_PIVOT 1e-14    /* of its diagonal entry: any less is rounding */
#define DAMPING_GROWTH 8     /* each time that a Hessian cannot be factored */
#define REBASE_ACCURACY 1e-5 /* of the gradient that goes with a Hessian */

/* The norm of a sum's error, in steps of the grid, if every value of every node is off by up to
 * half a step, independently. Values that round to zero from nearer than that make it less. */
static double usual_error_per_step(const struct run *run)
{
    return fmax(sqrt((double)run->n * run->nodes / 12), 1);
}

void shared_gradient_start(struct shared_gradient *shared, struct run *run)
{
    run_vectors(run,
                (double **[]){&shared->own, &shared->sent, &shared->kept, &shared->gradient,
                              &shared->sum.vectors[GRADIENT].values, &shared->sum.heard, NULL});
    shared->sum.codes = run_block(run, run->n, sizeof(int64_t));
    shared->sum.vectors[GRADIENT].size = run->n;
    shared->error_per_step = usual_error_per_step(run);
}

void shared_gradient_evaluate(struct shared_gradient *shared, struct run *run, const double *x)
{
    shared->point = x;
    shared->own_value = run_gradient(run, x, shared->own);
    if (fabs(shared->own_value) < OUT_OF_RANGE &&
        vector_peak(run->n, shared->own) < LARGEST_ENTRY && vector_is_finite(run->n, shared->own))
        return;
    shared->own_value = OUT_OF_RANGE;
    vector_copy(run->n, shared->own, shared->sent);
}

void shared_gradient_keep(struct shared_gradient *shared, const struct run *run, double *gradient)
{
    vector_copy(run->n, shared->kept, shared->sent);
    vector_copy(run->n, gradient, shared->gradient);
}

void shared_gradient_go_back(struct shared_gradient *shared, const struct run *run,
                             const double *gradient)
{
    vector_copy(run->n, shared->sent, shared->kept);
    vector_copy(run->n, shared->gradient, gradient);
}

static struct grid grid_below(double step)
{
    return grid_binary(step > 0 ? MAX(MIN(ilogb(step), EXPONENT_LIMIT / 2), -EXPONENT_LIMIT / 2)
                                : -EXPONENT_LIMIT / 2);
}

/* What is cut off at the limit is sent later, like any other error. Leaves the error in `scratch`,
 * and returns its norm. */
static double snap(struct summand *vector, double limit, double *scratch)
{
    vector_copy(vector->size, scratch, vector->values);
    grid_snap(&vector->grid, vector->size, limit, vector->values);
    vector_add(vector->size, scratch, -1, vector->values);
    return vector_norm(vector->size, scratch);
}

static void add_from_basis(const struct shared_gradient *shared, size_t n, double *total,
                           double *change)
{
    if (shared->has_factor)
        cholesky_multiply(n, shared->factor, change);
    vector_add(n, total, 1, change);
}

static void offer(struct shared_gradient *shared, struct run *run, double tolerance)
{
    struct quantized_sum *sum = &shared->sum;
    struct summand *change = &sum->vectors[GRADIENT];
    size_t n = run->n;
    vector_blend(n, change->values, 1, shared->own, -1, shared->sent);
    if (shared->has_factor)
        cholesky_solve(n, shared->factor, change->values);
    change->grid = grid_below(M_SQRT2 * tolerance / shared->error_per_step);
    shared->step = change->grid.step;
    sum->value = shared->own_value;
    sum->error = snap(change, SUM_CODE_LIMIT, sum->heard);
    sum->count = run->exchange.round % BYTES_EVERY ? 0 : run_sent_bytes(run);
    vector_copy(n, sum->heard, change->values);
    add_from_basis(shared, n, shared->sent, sum->heard);
    for (size_t i = 0; i < n && run->tuning->trace; i++)
        sum->codes[i] = grid_nearest(&change->grid, change->values[i]);
    run->exchange.digits += run->tuning->trace ? grid_digits(&change->grid, n, sum->codes) : 0;
}

void shared_gradient_coarsen(struct shared_gradient *shared, const struct run *run)
{
    struct quantized_sum *sum = &shared->sum;
    struct summand *change = &sum->vectors[GRADIENT];
    int doublings = ilogb(run->nodes) / 2 - 1;
    if (doublings <= 0)
        return;
    change->grid = grid_binary(change->grid.exponent + doublings);
    sum->error = vector_norm(2, (double[]){sum->error, snap(change, CODE_LIMIT, sum->heard)});
    vector_scale(run->n, sum->heard, -1);
    add_from_basis(shared, run->n, shared->sent, sum->heard);
}

static void measure(struct shared_gradient *shared, const struct run *run)
{
    size_t n = run->n;
    vector_copy(n, shared->sum.heard, shared->gradient);
    lasso_least_subgradient(n, run->thresholds, shared->point, shared->sum.heard);
    if (shared->has_factor)
        cholesky_solve(n, shared->factor, shared->sum.heard);
    shared->size = vector_norm(n, shared->sum.heard);
}

static void take(struct shared_gradient *shared, struct run *run)
{
    struct quantized_sum *sum = &shared->sum;
    struct summand *change = &sum->vectors[GRADIENT];
    add_from_basis(shared, run->n, shared->gradient, change->values);
    measure(shared, run);
    shared->value = sum->value + lasso_value(run->n, run->thresholds, shared->point);
    shared->error = sum->error;
    shared->error_per_step =
        fmin(fmax(sum->error / shared->step, fmax(shared->error_per_step / 2, 1)),
             usual_error_per_step(run));
    if (sum->count)
        run_note_wire_bytes(run, sum->count);
    run->work += (double)(run->n * (shared->has_factor ? 2 * run->n : 0) +
                          (run->degree ? CODING_WORK : COPYING_WORK) * run->n);
}

enum outcome shared_gradient_round(struct shared_gradient *shared, struct run *run,
                                   double tolerance)
{
    BEGIN(shared->at);
    offer(shared, run, tolerance);
    AWAIT(shared->at,
          run_sum(run, (struct sum_request){.what = "gradient", .quantized = &shared->sum}));
    take(shared, run);
    run->exchange.round++;
    END(shared->at);
}

/* How far such errors in a matrix's entries can move an eigenvalue. */
static double spectral_error(const struct run *run, double step)
{
    return 2 * step * usual_error_per_step(run);
}

/* The Hessian, its factor, its codes, and one as heard. Its messages are small beside those. */
double shared_gradient_hessian_bytes(const struct run *run)
{
    return 4 * (double)triangle(run->n) * sizeof(double) + run->objective->hessian_bytes;
}

static void offer_hessian(struct shared_gradient *shared, struct run *run, const double *x,
                          double least_eigenvalue)
{
    struct summand *hessian = &shared->sum.vectors[HESSIAN];
    size_t size = triangle(run->n);
    if (!shared->hessian) {
        shared->hessian = hessian->values = run_block(run, size, sizeof(double));
        shared->factor = run_block(run, size, sizeof(double));
        shared->sum.heard = run_block(run, size, sizeof(double));
        shared->sum.codes = run_block(run, size, sizeof(int64_t));
    }
    run->objective->hessian(run->objective, x, hessian->values);
    run->work += run->objective->hessian_work;
    if (!vector_is_finite(size, hessian->values))
        vector_zero(size, hessian->values);
    hessian->size = size;
    hessian->grid = grid_below(least_eigenvalue / spectral_error(run, 1));
    snap(hessian, SUM_CODE_LIMIT, shared->sum.heard);
}

/* More damping makes up for quantization, and for an objective that is not convex. */
static void factor_hessian(struct shared_gradient *shared, struct run *run, double damping)
{
    struct summand *hessian = &shared->sum.vectors[HESSIAN];
    size_t n = run->n;
    double more = spectral_error(run, hessian->grid.step) / 4;
    while (cholesky_factor(n, 0, shared->hessian, damping + more, LEAST_PIVOT, shared->factor) < n)
        more *= DAMPING_GROWTH;
    shared->damping = damping + 2 * more;
    shared->has_factor = !run->thresholds;
    hessian->size = 0;
    run->work += run_factoring_work(run);
    measure(shared, run);
    shared->error = 0;
    shared->error_per_step = usual_error_per_step(run);
}

/* The gradient is sent on a fine grid, since the new basis may magnify its error. */
enum outcome shared_gradient_rebase(struct shared_gradient *shared, struct run *run,
                                    const double *x, double least_eigenvalue, double damping)
{
    BEGIN(shared->at);
    offer_hessian(shared, run, x, least_eigenvalue);
    offer(shared, run, shared->size * REBASE_ACCURACY);
    AWAIT(shared->at,
          run_sum(run, (struct sum_request){.what = "Hessian", .quantized = &shared->sum}));
    take(shared, run);
    factor_hessian(shared, run, damping);
    run->barriers++;
    END(shared->at);
}
