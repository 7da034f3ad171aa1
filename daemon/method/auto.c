/* The default method: quasi-Newton steps from quantized sums.
 *
 *     each round:  F and the change in the gradient, summed over the nodes
 *     each node:   the same L-BFGS step and line search, from those same sums
 *     if it pays:  the Hessians ride on a round, and become L-BFGS's starting metric; on slow
 *                  links they ride on every round, which makes this Newton's method
 *     at the end:  a barrier confirms the stopping rule on exact gradients
 *
 * A node's own gradient reaches the others only as integers, and all that follows from them is in
 * base/vector.h's arithmetic. So every node holds the same x, to the bit, whatever its BLAS does.
 */
#include <math.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"
#include "method/auto/rounds.h"
#include "method/auto/state.h"
#include "method/method.h"
#include "model/lasso.h"

enum {
    USUAL_PAIRS = 30, /* of L-BFGS: many, since rounds cost more than arithmetic */
    FEWEST_PAIRS = 5,
    PAIR_VALUES = 1 << 25, /* pairs times n: 256 MiB, so that millions of features keep fewer */
    HESSIAN_TRIES = 2,     /* of one line search, that an eager planner sends Hessians with */
    MOST_FAILURES = 3,     /* line searches in a row that find no step */
    PATIENCE = 100,        /* iterations without progress */
};

#define SLOPE_MARGIN 50 /* the error in a direction's slope is this many times below the slope */
#define FAILURE_TIGHTENING 30 /* divides the error allowed, after a failed line search */

/* A round's grid is chosen before its gradient is known, by how much that is likely to shrink. */
#define MOST_SHRINK 0.01
#define NEWTON_SHRINK 0.1 /* just after a Hessian */

/* As shares of F: a change that a line search cannot tell from noise, and one that is progress. */
#define VALUE_NOISE 1e-7
#define BETTER_VALUE 1e-12
#define LEAST_MAGNITUDE 1e-6 /* of F at the start: where F nears 0, its terms still round */

#define BETTER_NORM 0.9    /* of the best so far: a gradient that is progress */
#define CONFIRM_MARGIN 0.9 /* of the aim, since a check's exact gradient may be a little larger */
#define RETRY_SHRINK 0.25  /* after a check that did not end the fit, before the next */
#define PROXIMAL_TOL 1e-3  /* of the gradient: how exactly the l1 subproblem is solved */

/* A trial point gets an exact sum, which can also serve as the last check, if the gradient is
 * shrinking this fast and is likely to come within this factor of its aim. */
#define BRISK_SHRINK 0.3
#define NEAR_AIM 3

#define LONGEST_NEWTON_STEP 1.5

/* What the rounds have brought */

static void adopt_sums(struct run *run)
{
    struct automatic *s = run->state;
    s->value = s->shared.value;
    s->size = s->shared.size;
    shared_gradient_keep(&s->shared, run, s->gradient);
    run->value = s->value;
    if (run->thresholds) {
        vector_copy(run->n, s->subgradient, s->gradient);
        lasso_least_subgradient(run->n, run->thresholds, run->x, s->subgradient);
    }
    run->norm = s->norm = vector_norm(run->n, s->subgradient);
}

static void reset_proximal(struct run *run)
{
    struct automatic *s = run->state;
    proximal_reset(&s->proximal, run, shared_hessian_matrix(&s->hessian, run, &s->shared.sum));
}

/* Under l1 the gradient's basis stays as it is, since zeros are tied to its axes. */
static void adopt_hessian(struct run *run)
{
    struct automatic *s = run->state;
    shared_hessian_adopt(&s->hessian, run, &s->shared.sum);
    shared_gradient_rebase(&s->shared, run, run->thresholds ? NULL : s->hessian.factor);
    if (run->thresholds)
        reset_proximal(run);
    planner_describe(&s->planner, run);
    s->lbfgs.count = 0;
    s->scale = 1;
    s->shrink = NEWTON_SHRINK;
    s->accuracy = s->ceiling;
}

/* Where the curvature fades along the way, as a logistic loss's does, Newton's steps fall short.
 * The last step shows how fast: compare the curvature at its end with its mean. As far as the next
 * step goes the same way, it is lengthened to suit. */
static void lengthen_newton_step(struct run *run, const double *step)
{
    struct automatic *s = run->state;
    double at_end = shared_hessian_along(&s->hessian, run->n, step, s->trial);
    double fading = 2 * (s->along - at_end) / (s->along + at_end);
    double onward = -vector_dot(run->n, s->shared.gradient, step) / at_end;
    if (s->along > 0 && fading > 0 && onward > 0)
        s->scale = 1 / fmax(1 - fading * onward, 1 / LONGEST_NEWTON_STEP);
}

/* Steps */

static void apply_metric(void *context, double *vector)
{
    const struct run *run = context;
    const struct automatic *s = run->state;
    if (s->shared.basis) {
        cholesky_solve(run->n, s->shared.basis, vector);
        cholesky_solve_transposed(run->n, s->shared.basis, vector);
    }
    vector_scale(run->n, vector, s->scale);
}

/* What F's rounding error is in proportion to. */
static double magnitude(const struct run *run)
{
    const struct automatic *s = run->state;
    return fmax(fabs(s->value), LEAST_MAGNITUDE * fabs(run->first_value));
}

static void choose_direction(struct run *run)
{
    struct automatic *s = run->state;
    if (s->proximal.matrix) {
        proximal_solve(&s->proximal, run, s->gradient, PROXIMAL_TOL * run->norm, s->direction);
    } else {
        vector_blend(run->n, s->direction, -1, s->subgradient, 0, s->subgradient);
        lbfgs_apply(&s->lbfgs, s->direction, apply_metric, run);
        run->work += (double)(run->n * (1 + s->lbfgs.count));
        if (run->thresholds)
            orthant_confine(run, s->subgradient, s->direction);
    }
    double slope = vector_dot(run->n, s->gradient, s->direction) +
                   lasso_slope(run->n, run->thresholds, run->x, s->direction, 1);
    search_start(&s->search, s->value, slope, VALUE_NOISE * magnitude(run));
    s->search.capped = s->proximal.matrix != NULL;

    /* On a badly conditioned problem the direction is nearly square to the gradient, and an error
     * that is small beside the gradient would still swamp the slope. */
    double cosine = -slope / run->norm / vector_norm(run->n, s->direction);
    if (!s->shared.basis && cosine > 0)
        s->accuracy = fmin(s->ceiling, cosine * sqrt((double)run->n) / SLOPE_MARGIN);
}

static void place_trial(struct run *run)
{
    struct automatic *s = run->state;
    vector_blend(run->n, s->trial, 1, run->x, s->search.length, s->direction);
    if (run->thresholds && !s->proximal.matrix)
        orthant_project(run, s->trial);
}

/* F's slope along the straight line from x, just before the trial point. */
static double slope_at_trial(struct run *run)
{
    struct automatic *s = run->state;
    if (!run->thresholds)
        return vector_dot(run->n, s->shared.gradient, s->direction);
    vector_blend(run->n, s->moved, 1, s->trial, -1, run->x);
    return (vector_dot(run->n, s->shared.gradient, s->moved) +
            lasso_slope(run->n, run->thresholds, s->trial, s->moved, -1)) /
           s->search.length;
}

/* Moves to the trial point, and learns the curvature along the way there. */
static void accept(struct run *run)
{
    struct automatic *s = run->state;
    size_t n = run->n;
    double *step = s->direction, *change = s->gradient;
    vector_blend(n, step, 1, s->trial, -1, run->x);
    vector_blend(n, change, 1, s->shared.gradient, -1, s->gradient);
    if (s->proximal.matrix)
        proximal_learn(&s->proximal, run, step, change);
    else if (run->thresholds)
        orthant_mask(run, step, change);
    s->along = vector_dot(n, step, change);
    if (lbfgs_remember(&s->lbfgs, step, change)) {
        s->curvature = fmax(s->curvature, vector_dot(n, change, change) / s->along);
        if (s->shared.basis)
            cholesky_solve(n, s->shared.basis, change);
        s->scale = s->along / vector_dot(n, change, change);
    }
    s->shrink = s->size > 0 ? s->shared.size / s->size : 1;
    s->failures = 0;
    vector_copy(n, run->x, s->trial);
    s->shared.point = run->x;
    if (s->has_hessian)
        adopt_hessian(run);
    if (s->has_hessian && !run->thresholds)
        lengthen_newton_step(run, step);
}

/* The pairs were wrong, or the gradient too rough. */
static void start_afresh(struct run *run)
{
    struct automatic *s = run->state;
    s->failures++;
    if (s->proximal.matrix)
        reset_proximal(run);
    s->accuracy = s->ceiling /= FAILURE_TIGHTENING;
    s->lbfgs.count = 0;
}

static bool expects_to_arrive(const struct run *run)
{
    const struct automatic *s = run->state;
    return run_can_measure(run) && !run->tuning->iterations && !s->search.tries &&
           s->fall < BRISK_SHRINK && s->fall * run->norm < NEAR_AIM * s->confirm_below;
}

/* Tries lengths along the direction, until `result` says how that has ended. */
static enum outcome search_line(struct run *run)
{
    struct automatic *s = run->state;
    BEGIN(s->search_at);
    s->result =
        s->search.start.slope < 0 && isfinite(s->search.start.slope) ? SEARCH_AGAIN : SEARCH_FAIL;
    while (s->result == SEARCH_AGAIN) {
        place_trial(run);
        s->wants_hessian &= !expects_to_arrive(run);
        s->has_hessian =
            s->wants_hessian && s->search.tries < (s->planner.eager ? HESSIAN_TRIES : 1);
        if (expects_to_arrive(run))
            AWAIT(s->search_at, rounds_evaluate_exactly(run, s->trial));
        else
            AWAIT(s->search_at,
                  rounds_evaluate(run, s->trial, s->size * fmax(fmin(s->shrink, 1), MOST_SHRINK)));
        s->result = search_judge(&s->search, s->shared.value, slope_at_trial(run));
        if (s->result != SEARCH_ACCEPT && s->shared.value > s->value)
            shared_gradient_go_back(&s->shared, run, s->gradient);
    }
    END(s->search_at);
}

/* One more round at x: for a better gradient, and for the Hessian if it is still wanted. */
static enum outcome evaluate_again(struct run *run)
{
    struct automatic *s = run->state;
    BEGIN(s->search_at);
    s->has_hessian = s->wants_hessian;
    AWAIT(s->search_at, rounds_evaluate(run, run->x, s->size));
    if (s->has_hessian)
        adopt_hessian(run);
    END(s->search_at);
}

/* Stopping */

static bool has_stalled(struct run *run)
{
    struct automatic *s = run->state;
    if (run->norm < BETTER_NORM * s->best_norm ||
        s->value < s->best_value - BETTER_VALUE * magnitude(run)) {
        s->best_norm = fmin(s->best_norm, run->norm);
        s->best_value = fmin(s->best_value, s->value);
        s->improved_at = run->k;
    }
    /* Past as many steps as it has unknowns, exact Newton steps are the quicker way on. */
    bool hands_over = run->caller_finishes && run->k - run->first_k >= 2 * PATIENCE + run->n;
    return hands_over || s->failures >= MOST_FAILURES || run->k - s->improved_at > PATIENCE;
}

/* Brings the next check forward if the sums say that it would end the fit. */
static void consider_stopping(struct run *run)
{
    struct automatic *s = run->state;
    bool blown_up = run->norm > 2 * BLOWN_UP * run->first_norm;
    double aim = run_guess_aim(run, s->subgradient, s->value);
    planner_note(&s->planner, run->norm, aim);
    s->confirm_below = fmin(CONFIRM_MARGIN * aim, s->retry_below);
    bool arrived = run->norm <= s->confirm_below;
    bool stuck = has_stalled(run);
    if (arrived)
        s->confirm_below = s->retry_below = RETRY_SHRINK * run->norm;
    if (blown_up || (!run->tuning->iterations && (arrived || stuck)))
        run_ask_for_check(run, stuck);
}

static size_t most_pairs(const struct run *run)
{
    return run->tuning->memory ? run->tuning->memory
                               : MIN(MAX(PAIR_VALUES / run->n, FEWEST_PAIRS), USUAL_PAIRS);
}

static void start(struct run *run)
{
    struct automatic *s = run->state;
    run_vectors(run, (double **[]){&s->gradient, &s->direction, &s->trial, NULL});
    s->subgradient = s->gradient;
    if (run->thresholds)
        run_vectors(run, (double **[]){&s->subgradient, &s->moved, NULL});
    shared_gradient_start(&s->shared, run);
    lbfgs_start(&s->lbfgs, run, most_pairs(run));
    s->value = s->best_value = run->value;
    s->best_norm = run->norm;
    s->improved_at = run->k;
    s->confirm_below = CONFIRM_MARGIN * tuning_tol(run->tuning) * run->first_norm;
    s->retry_below = HUGE_VAL;
    s->size = run->norm;
    s->shrink = s->fall = 1;
    s->accuracy = s->ceiling = rounds_usual_accuracy(run);
    s->scale = first_scale(run);
    planner_start(&s->planner, run);
    s->wants_hessian = s->planner.eager;
    if (run_can_measure(run)) {
        shared_gradient_evaluate(&s->shared, run, run->x);
        shared_gradient_take_exact(&s->shared, run);
    }
}

static void end_iteration(struct run *run)
{
    struct automatic *s = run->state;
    double before = s->norm;
    adopt_sums(run);
    s->fall = before > 0 ? s->norm / before : 1;
    consider_stopping(run);
    s->wants_hessian =
        planner_wants_hessian(&s->planner, run) && (s->planner.eager || s->curvature > 0);
}

static enum outcome automatic(struct run *run)
{
    struct automatic *s = run->state;
    BEGIN(run->at);
    start(run);
    if (s->wants_hessian || !run_can_measure(run))
        AWAIT(run->at, evaluate_again(run));
    adopt_sums(run);
    for (;;) {
        choose_direction(run);
        AWAIT(run->at, search_line(run));
        if (s->result == SEARCH_ACCEPT) {
            REQUIRE(lbfgs_make_room(&s->lbfgs, run));
            accept(run);
        } else {
            start_afresh(run);
        }
        if (s->result != SEARCH_ACCEPT || (s->wants_hessian && !s->has_hessian))
            AWAIT(run->at, evaluate_again(run));
        end_iteration(run);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

static void survey(struct run *run, double *answers)
{
    struct automatic *s = run->state;
    planner_survey(&s->planner, run, answers);
}

/* Each iteration adds at most one pair. A Hessian that the job leaves open is taken only if it
 * fits. */
static void more_storage(const struct run *run, struct storage *storage,
                         struct footprint *footprint)
{
    const struct tuning *tuning = run->tuning;
    uint64_t iterations = tuning->iterations ? tuning->iterations : tuning->max_iterations;
    storage->vectors += SHARED_GRADIENT_VECTORS + (run->thresholds ? 2U : 0U);
    lbfgs_count(run, MIN(most_pairs(run), iterations), footprint);
    if (planner_may_take_hessian(run) && tuning->hessian.kind == HESSIAN_EVERY)
        footprint_add(footprint, planner_hessian_bytes(run, false), NO_HESSIAN);
}

static bool check(const struct tuning *tuning, const struct topology *topology, struct error *error)
{
    (void)topology;
    if (tuning->codec.kind > CODEC_F32)
        return FAIL(error, "it chooses its own grid, so that sums are exact; the codec may be "
                           "auto, or f32 or f64 for a finer one");
    return !tuning->noise.kind ||
           FAIL(error, "every node must hear the same sums, so it takes no noise; use vra");
}

const struct method auto_method = {
    .name = "auto",
    .summary = "quasi-Newton steps from quantized sums, with Hessians where they pay",
    .use = "always, unless you are studying the others: it needs far fewer rounds and bytes",
    .keys = "hessian|memory",
    .stall = "No step along it lowers the objective any more; if the features are nearly "
             "dependent, add a small --l2. `meshfit check` tests a plug-in's gradient.",
    .no_deadline = "every node must take the same step from the same sums",
    .codec = {.kind = CODEC_AUTO},
    .least_check_spacing = 1000,
    .takes_l1 = true,
    .same_iterates = true,
    .storage = {.vectors = 3},
    .more_storage = more_storage,
    .state_size = sizeof(struct automatic),
    .survey = survey,
    .run = automatic,
    .check = check,
};
