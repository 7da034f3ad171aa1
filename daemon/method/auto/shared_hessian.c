#include "method/auto/shared_hessian.h"

#include <math.h>

#include "base/assert.h"
#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"

/* How far quantizing may move an eigenvalue: the first of a series of changes, as a share of the
 * greatest curvature, and then each change, as a share of the curvature in that direction. */
#define FIRST_ERROR 0.01
#define CHANGE_ERROR 0.03

/* While the gradient is over this share of the first, the Hessian changes much along a step anyway.
 * But among many nodes, each one's part would round to zero, and errors of one sign add up. */
enum { FEW_NODES = 16 };
#define FAR_RATIO 0.02
#define FAR_CHANGE_ERROR 0.06

/* A small matrix gets finer grids, for as long as that fills no more than half a datagram. */
enum { SPARE_BITS = 4 * MAX_PIECE_BYTES, MOST_SPARE_BITS = 20 };

/* For masks, the most that an entry off the diagonal is likely to be: of a first Hessian, over the
 * greatest curvature; of a first change; and of any later one, over that of the last. */
#define FIRST_ENTRY 1
#define FIRST_CHANGE_ENTRY 0.5
#define ENTRY_GROWTH 1.3

#define LEAST_PIVOT 1e-14 /* of its diagonal entry: any less is rounding */
#define FIRST_SHIFT 0.25  /* of the error of quantizing, added to every eigenvalue */

/* The shift grows until the total can be factored, and a little further so that it is not
 * nearly singular. A large matrix is dear to factor, so there it grows faster. */
enum { SHIFT_GROWTH = 2, HASTY_SHIFT_GROWTH = 8 };
#define SHIFT_MARGIN 1.5

/* Guesses, for the planner. */
#define WHOLE_BYTES_PER_ENTRY 1.5
#define CHANGE_BYTES_PER_ENTRY 0.3
enum { CODING_WORK = 40, COPYING_WORK = 4 }; /* multiplications' worth for each of n^2 entries */
enum { FACTORINGS_PER_CHANGE = 6 };          /* with the changes of basis */

/* Triangles: the total, the factor, the codes and one as heard; `sent` and `offered`; and the two
 * squares of a change of basis. Messages are small beside those. */
enum { WHOLE_TRIANGLES = 4, CHANGE_TRIANGLES = WHOLE_TRIANGLES + 2 + 4 };

double shared_hessian_bytes(const struct run *run, bool by_changes)
{
    return (by_changes ? CHANGE_TRIANGLES : WHOLE_TRIANGLES) * (double)triangle(run->n) *
               sizeof(double) +
           run->objective->hessian_bytes;
}

double shared_hessian_wire_bytes(const struct run *run, bool by_changes)
{
    return (by_changes ? CHANGE_BYTES_PER_ENTRY : WHOLE_BYTES_PER_ENTRY) * (double)triangle(run->n);
}

double shared_hessian_work(const struct run *run, bool by_changes)
{
    double n = (double)run->n;
    return run->objective->hessian_work +
           (by_changes ? FACTORINGS_PER_CHANGE : 1) * run_factoring_work(run) +
           (run->degree ? CODING_WORK : COPYING_WORK) * n * n;
}

/* Matrices */

static void add_to_diagonal(size_t n, double *matrix, double value)
{
    for (size_t i = 0; i < n; i++)
        matrix[triangle(i) + i] += value;
}

/* x <- L' x */
static void multiply_transposed(size_t n, const double *factor, double *x)
{
    for (size_t i = 0; i < n; i++) {
        vector_add(i, x, x[i], factor + triangle(i));
        x[i] *= factor[triangle(i) + i];
    }
}

double shared_hessian_along(const struct shared_hessian *hessian, size_t n, const double *step,
                            double *scratch)
{
    vector_copy(n, scratch, step);
    multiply_transposed(n, hessian->factor, scratch);
    return vector_dot(n, scratch, scratch);
}

const double *shared_hessian_matrix(const struct shared_hessian *hessian, struct run *run,
                                    struct quantized_sum *sum)
{
    double *matrix = sum->vectors[HESSIAN_SUMMAND].values;
    for (size_t i = 0; i < run->n; i++) {
        vector_copy(i + 1, matrix + triangle(i), hessian->factor + triangle(i));
        cholesky_multiply(i + 1, hessian->factor, matrix + triangle(i));
    }
    run->work += run_factoring_work(run);
    return matrix;
}

/* Offering */

/* How far errors of up to half a step, in every entry of every node, can move an eigenvalue. */
static double spectral_error(const struct run *run, double step)
{
    return 2 * step * quantized_sum_error_per_step(run->n, run->nodes);
}

static double error_allowed(const struct run *run, const struct hessian_terms *terms,
                            bool is_change)
{
    if (!terms->by_changes)
        return terms->least_curvature;
    double finer = ldexp(1, -(int)MIN(SPARE_BITS / triangle(run->n), MOST_SPARE_BITS));
    if (!is_change)
        return fmax(FIRST_ERROR * finer * terms->curvature, terms->least_curvature);
    bool rough = run_gradient_ratio(run) > FAR_RATIO && run->nodes <= FEW_NODES;
    return finer * (rough ? FAR_CHANGE_ERROR : CHANGE_ERROR);
}

static double likely_entry(const struct shared_hessian *hessian, const struct hessian_terms *terms)
{
    if (hessian->peak > 0)
        return ENTRY_GROWTH * hessian->peak;
    return hessian->is_change ? FIRST_CHANGE_ENTRY : FIRST_ENTRY * terms->curvature;
}

static void make_room(struct shared_hessian *hessian, struct run *run, struct quantized_sum *sum,
                      bool by_changes)
{
    size_t size = triangle(run->n);
    if (sum->vectors[HESSIAN_SUMMAND].values)
        return;
    sum->vectors[HESSIAN_SUMMAND].values = run_block(run, size, sizeof(double));
    sum->heard = run_block(run, size, sizeof(double));
    sum->codes = run_block(run, size, sizeof(int64_t));
    if (by_changes) {
        hessian->sent = run_block(run, size, sizeof(double));
        hessian->offered = run_block(run, size, sizeof(double));
    }
}

void shared_hessian_offer(struct shared_hessian *hessian, struct run *run,
                          struct quantized_sum *sum, const double *x,
                          const struct hessian_terms *terms)
{
    struct summand *part = &sum->vectors[HESSIAN_SUMMAND];
    size_t n = run->n, size = triangle(n);
    make_room(hessian, run, sum, terms->by_changes);
    if (!terms->by_changes)
        hessian->sent = hessian->offered = NULL;
    ASSERT(!terms->by_changes || hessian->sent);
    if (hessian->is_change != (terms->by_changes && hessian->factor)) {
        hessian->is_change = !hessian->is_change;
        hessian->peak = 0;
    }
    hessian->damping = hessian->is_change ? 0 : terms->damping;
    run->objective->hessian(run->objective, x, part->values);
    if (hessian->is_change) {
        add_to_diagonal(n, part->values, terms->damping / run->nodes);
        vector_add(size, part->values, -1, hessian->sent);
        cholesky_solve_both_sides(n, hessian->factor, part->values);
    }
    if (!vector_is_finite(size, part->values))
        vector_zero(size, part->values);
    part->size = size;
    hessian->error = error_allowed(run, terms, hessian->is_change);
    part->grid = quantized_sum_grid(hessian->error / spectral_error(run, 1));
    part->reach = likely_entry(hessian, terms);
    part->side = n;
    grid_snap(&part->grid, size, SUM_CODE_LIMIT, part->values);
    if (hessian->offered)
        vector_copy(size, hessian->offered, part->values);
    run->work += shared_hessian_work(run, hessian->is_change);
}

/* Adopting */

static bool factors(size_t n, const struct summand *total, double shift, double *factor)
{
    return cholesky_factor(n, 0, total->values, shift, LEAST_PIVOT, factor) == n;
}

/* Factors the total plus `damping` and a shift, which makes up for quantizing, and for an objective
 * that is not convex. Returns the shift. A total that has overflowed gives the identity. */
static double factor_total(const struct run *run, const struct summand *total, double damping,
                           bool hasty, double *factor)
{
    size_t n = run->n;
    double first = FIRST_SHIFT * spectral_error(run, total->grid.step), shift = first;
    while (isnormal(shift) && !factors(n, total, damping + shift, factor))
        shift *= hasty ? HASTY_SHIFT_GROWTH : SHIFT_GROWTH;
    if (!hasty && shift != first) {
        do
            shift *= SHIFT_MARGIN;
        while (isnormal(shift) && !factors(n, total, damping + shift, factor));
    }
    if (isnormal(shift))
        return shift;
    vector_zero(triangle(n), factor);
    add_to_diagonal(n, factor, 1);
    return 0;
}

/* The nodes count the damping and the shift as sent, in equal parts. So L L' is always the sum of
 * their `sent`, and the next change takes back whatever is no longer needed. */
static void adopt_whole(struct shared_hessian *hessian, struct run *run,
                        const struct summand *total)
{
    if (!hessian->factor)
        hessian->factor = run_block(run, triangle(run->n), sizeof(double));
    double shift = factor_total(run, total, hessian->damping, !hessian->sent, hessian->factor);
    if (!hessian->sent)
        return;
    vector_copy(triangle(run->n), hessian->sent, hessian->offered);
    add_to_diagonal(run->n, hessian->sent, (hessian->damping + shift) / run->nodes);
}

/* With R R' = I + the total, the new factor is L R. */
static void adopt_change(struct shared_hessian *hessian, const struct run *run,
                         const struct summand *total, double *scratch)
{
    size_t n = run->n;
    double shift = factor_total(run, total, 1, false, scratch);
    add_to_diagonal(n, hessian->offered, shift / run->nodes);
    cholesky_multiply_both_sides(n, hessian->factor, hessian->offered);
    vector_add(triangle(n), hessian->sent, 1, hessian->offered);
    for (size_t i = 0; i < n; i++)
        multiply_transposed(i + 1, scratch, hessian->factor + triangle(i));
}

void shared_hessian_adopt(struct shared_hessian *hessian, struct run *run,
                          struct quantized_sum *sum)
{
    hessian->peak = 0;
    for (size_t i = 1; i < run->n; i++)
        hessian->peak =
            fmax(hessian->peak, vector_peak(i, sum->vectors[HESSIAN_SUMMAND].values + triangle(i)));
    if (hessian->is_change)
        adopt_change(hessian, run, &sum->vectors[HESSIAN_SUMMAND], sum->heard);
    else
        adopt_whole(hessian, run, &sum->vectors[HESSIAN_SUMMAND]);
}
