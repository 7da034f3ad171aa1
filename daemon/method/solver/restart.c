#include "method/solver/restart.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/vector.h"
#include "method/solver/solver.h"

enum {
    SHORTEST_LEG = 5,
    MOST_TAKEN_BACK = 20,
    OWN_VECTORS = 4, /* `mean` and `accepted` */
};

/* The steps of a leg add up to this many of Newton's. That leaves a fifth of the gradient, by when
 * a logistic loss's Hessian may have changed as much. */
#define LEG_TRAVEL 1.5

#define MORE_CAUTION 2                /* after a leg that is taken back */
#define LESS_CAUTION 0.85             /* after one that is kept */
#define MOST_CAUTION 1e6              /* past this, the step is not what is wrong */
#define SAME_VALUE 1e-10              /* of F: a change that rounding may have made */
#define SAME_POINT (16 * DBL_EPSILON) /* of x, likewise */
#define SLOW_SHRINK 0.5               /* of the gradient, in a leg that should have left a fifth */

#define WILD_GROWTH 1e20 /* of a gradient within one leg */
#define VAST_SLOPE 1e140 /* a sum of these can still be squared, */
#define VAST_VALUE 1e290 /* and a sum of these is finite */

static bool is_automatic(const struct run *run)
{
    return isnan(run->tuning->step.scale);
}

void restart_describe(const struct restart *restart, struct buffer *plan)
{
    uint64_t hessians = restart->basis.hessians, legs = restart->taken_back;
    buffer_print(plan, "; %" PRIu64 " Hessian%s for the basis", hessians, hessians == 1 ? "" : "s");
    if (legs)
        buffer_print(plan, ", %" PRIu64 " leg%s taken back", legs, legs == 1 ? "" : "s");
}

/* A leg that goes wrong must still reach its barrier */

static bool is_within(size_t n, const double *values, double most)
{
    return vector_is_finite(n, values) && vector_peak(n, values) <= most;
}

void restart_tame_gradient(const struct run *run, double *gradient)
{
    if (is_automatic(run) && !is_within(run->n, gradient, WILD_GROWTH * run->solver->restart->norm))
        vector_zero(run->n, gradient);
}

double restart_evaluate(struct run *run, const double *x, double *gradient)
{
    double value = run_evaluate(run, x, gradient);
    if (!run->solver->restart || !is_automatic(run) ||
        (fabs(value) < VAST_VALUE && is_within(run->n, gradient, VAST_SLOPE)))
        return value;
    for (size_t i = 0; i < run->n; i++)
        gradient[i] = VAST_SLOPE;
    return VAST_VALUE;
}

/* When the next barrier comes */

bool restart_is_due(const struct run *run)
{
    return run->solver->restart && run->k > run->solver->restart->due;
}

/* A check costs little at a barrier, and nearly as much as one between them. */
static void schedule(struct restart *restart, struct run *run, uint64_t leg)
{
    const struct tuning *tuning = run->tuning;
    restart->due = run->k - 1 + MAX(leg, SHORTEST_LEG);
    if (is_automatic(run) && !tuning->check)
        run->solver->monitor.due =
            MIN(restart->due, tuning->iterations ? tuning->iterations : tuning->max_iterations);
}

void restart_set_pace(struct restart *restart, struct run *run, double pace)
{
    uint64_t done = run->k - run->first_k;
    uint64_t full = number_to_count(LEG_TRAVEL / (pace * restart->caution));
    restart->full_leg = is_automatic(run) && done >= full && restart->caution == 1;
    if (is_automatic(run))
        schedule(restart, run, MIN(done, full));
}

/* The mean */

static enum outcome sum_at_mean(struct restart *restart, struct run *run)
{
    struct summed_point *mean = &restart->mean;
    size_t n = run->n;
    BEGIN(restart->part_at);
    mean->sums[n] = restart_evaluate(run, mean->x, mean->own_gradient);
    vector_copy(n, mean->sums, mean->own_gradient);
    AWAIT(restart->part_at, run_add(run, "gradient", mean->sums, n + 1));
    vector_scale(n, mean->sums, 1 / run->nodes);
    END(restart->part_at);
}

/* Near the optimum a change of F is lost in its rounding, but the slopes at both ends still tell.
 * F is convex, so a rise that is not between them is rounding too. */
static bool is_worse(const struct summed_point *to, const struct summed_point *from,
                     const struct run *run)
{
    size_t n = run->n;
    double rise = to->sums[n] - from->sums[n], first_slope = 0, last_slope = 0;
    for (size_t i = 0; i < n; i++) {
        first_slope += run->nodes * from->sums[i] * (to->x[i] - from->x[i]);
        last_slope += run->nodes * to->sums[i] * (to->x[i] - from->x[i]);
    }
    if (to->sums[n] > VAST_VALUE / 2)
        return true;
    if (fabs(rise) > SAME_VALUE * fabs(from->sums[n]) && first_slope <= rise && rise <= last_slope)
        return rise > 0;
    return !(first_slope + last_slope <= 0);
}

/* What is left of the gradient is then beyond float64: x is too large to take the step, or the step
 * is along columns so nearly collinear that their summed Hessian is rounding error. */
static bool is_at_rounding(struct restart *restart, const struct run *run)
{
    struct hessian_basis *basis = &restart->basis;
    const struct summed_point *to = &restart->mean, *from = &basis->origin;
    size_t n = run->n;
    return restart->full_leg && !basis->damped &&
           vector_norm(n, to->sums) > SLOW_SHRINK * vector_norm(n, from->sums) &&
           (vector_distance(n, to->x, from->x) <= SAME_POINT * vector_norm(n, from->x) ||
            hessian_basis_is_blind(basis, run, to->x));
}

/* With exact messages and gradients, only a Hessian that jumps spoils so many legs, as Huber's does
 * when delta is far below most residuals. */
static bool has_no_hessian_that_holds(const struct restart *restart, const struct run *run)
{
    const struct tuning *tuning = run->tuning;
    return restart->taken_back >= MOST_TAKEN_BACK && !run_is_noisy(run) && !tuning->batch &&
           tuning->delivery == DELIVERY_RESEND;
}

static void judge_mean(struct restart *restart, struct run *run, enum check check)
{
    struct hessian_basis *basis = &restart->basis;
    bool due = restart_is_due(run);
    restart->refused = is_automatic(run) && is_worse(&restart->mean, &basis->origin, run);
    restart->restarts = restart->refused || due || check == CHECK_AVERAGE;
    restart->sums_hessians =
        !is_automatic(run)
            ? due
            : !restart->refused && !hessian_basis_still_fits(basis, run, &restart->mean);
    if (due && run->caller_finishes &&
        (is_at_rounding(restart, run) || has_no_hessian_that_holds(restart, run)))
        run_ask_for_check(run, true);
    vector_copy(run->n, restart->accepted, restart->refused ? basis->origin.x : restart->mean.x);
}

/* The next leg */

static void move_origin(struct restart *restart)
{
    struct summed_point old = restart->basis.origin;
    restart->basis.origin = restart->mean;
    restart->mean = old;
}

static enum outcome renew(struct restart *restart, struct run *run)
{
    BEGIN(restart->part_at);
    if (restart->sums_hessians)
        AWAIT(restart->part_at, hessian_basis_sum(&restart->basis, run));
    if (restart->sums_hessians || restart->refused || (is_automatic(run) && restart->basis.damped))
        AWAIT(restart->part_at, hessian_basis_factor(&restart->basis, run));
    END(restart->part_at);
}

/* In the basis F's curvature is N, and so the nodes' mean curvature is 1. */
static void set_constants(const struct restart *restart, struct run *run)
{
    const struct hessian_basis *basis = &restart->basis;
    struct constants *constants = &run->constants;
    constants->sum_smoothness = restart->caution * run->nodes;
    constants->max_smoothness = restart->caution * basis->smoothness;
    constants->joint_smoothness = constants->sum_smoothness * (1 + basis->concavity);
    constants->least_convexity = 1;
    for (size_t node = 0; constants->smoothness && node < run->topology->nodes; node++)
        constants->smoothness[node] = constants->max_smoothness;
}

static void start_leg(struct restart *restart, struct run *run)
{
    set_constants(restart, run);
    restart->norm = hessian_basis_norm(&restart->basis, run);
    if (is_automatic(run) || restart_is_due(run))
        schedule(restart, run, run->k - run->first_k);
    vector_zero(run->n, run->x);
    run_forget_exchanges(run);
    run->at = run->solver->step_at = 0;
}

static void end_leg(struct restart *restart, size_t n)
{
    if (restart->refused) {
        restart->caution = fmin(restart->caution * MORE_CAUTION, MOST_CAUTION);
        restart->taken_back++;
        hessian_basis_stay_short_of(&restart->basis, n, restart->mean.x);
    } else {
        restart->caution = fmax(restart->caution * LESS_CAUTION, 1);
        move_origin(restart);
    }
}

double restart_bytes(const struct run *run)
{
    size_t numbers = BASIS_TRIANGLES * triangle(run->n) + (BASIS_VECTORS + OWN_VECTORS) * run->n;
    return (double)(sizeof(struct restart) + numbers * sizeof(double));
}

static struct restart *open_restart(struct run *run)
{
    struct restart *restart = run_block(run, 1, sizeof *restart);
    hessian_basis_open(&restart->basis, run);
    summed_point_open(&restart->mean, run);
    restart->point = restart->accepted = run_vector(run);
    restart->caution = 1;
    restart->sums_hessians = true;
    vector_copy(run->n, restart->accepted, run->x);
    vector_copy(run->n, restart->mean.x, run->x);
    return restart;
}

enum outcome restart_begin(struct run *run)
{
    struct solver *solver = run->solver;
    if (run->tuning->basis != BASIS_HESSIAN)
        return OUTCOME_DONE;
    if (!solver->restart)
        solver->restart = open_restart(run);
    struct restart *restart = solver->restart;
    BEGIN(restart->at);
    AWAIT(restart->at, sum_at_mean(restart, run));
    move_origin(restart);
    AWAIT(restart->at, renew(restart, run));
    start_leg(restart, run);
    END(restart->at);
}

enum outcome restart_barrier(struct restart *restart, struct run *run, enum check check)
{
    struct monitor *monitor = &run->solver->monitor;
    double *mean = restart->mean.x;
    if (!restart->at && check == CHECK_ONLY && run->k <= MIN(monitor->due, restart->due))
        return trace_flush(run);
    BEGIN(restart->at);
    vector_copy(run->n, mean, run->x);
    AWAIT(restart->at, run_add(run, "iterate", mean, run->n));
    vector_scale(run->n, mean, 1 / run->nodes);
    hessian_basis_point(&restart->basis, run->n, mean, mean);
    AWAIT(restart->at, sum_at_mean(restart, run));
    judge_mean(restart, run, check);
    if (run->k > monitor->due || check == CHECK_AVERAGE) {
        vector_copy(run->n, monitor->mean, restart->point);
        AWAIT(restart->at, run_check(run, CHECK_GIVEN));
    } else {
        run->barriers++;
        AWAIT(restart->at, trace_flush(run));
    }
    if (restart->restarts) {
        end_leg(restart, run->n);
        AWAIT(restart->at, renew(restart, run));
        start_leg(restart, run);

        /* The method is not returned to, but called anew. */
        restart->at = 0;
        mailbox_expect(run->solver->mailbox, LANE_EXCHANGE);
        return OUTCOME_PENDING;
    }
    END(restart->at);
}
