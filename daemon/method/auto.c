/* The default method: quasi-Newton steps from quantized sums.
 *
 *     each round:  F and the change in the gradient, summed along the tree
 *     each node:   the same L-BFGS step and line search, from those same sums
 *     if it pays:  a barrier sums the Hessians, which become L-BFGS's starting metric
 *     at the end:  a barrier confirms the stopping rule on exact gradients
 *
 * A node's own gradient reaches the others only as integers, and all that follows from them is in
 * base/vector.h's arithmetic. So every node holds the same x, to the bit, whatever its BLAS does.
 */
#include <math.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"
#include "method/auto/lbfgs.h"
#include "method/auto/planner.h"
#include "method/auto/search.h"
#include "method/auto/shared_gradient.h"
#include "method/auto/sparse_step.h"
#include "method/method.h"
#include "model/lasso.h"

enum {
    USUAL_PAIRS = 30, /* of L-BFGS: many, since rounds cost more than arithmetic */
    FEWEST_PAIRS = 5,
    PAIR_VALUES = 1 << 25, /* pairs times n: 256 MiB, so that millions of features keep fewer */
    CHEAP_SIDE = 512,      /* up to this n, a few more bits a value cost less than a header */
    MOST_REFINEMENTS = 8,  /* extra rounds at one point, to make its gradient more exact */
    MOST_FAILURES = 3,     /* line searches in a row that find no step */
    PATIENCE = 100,        /* iterations without progress */
};

/* The error allowed in the summed gradient, as a share of it. */
#define USUAL_ACCURACY 0.03
#define F32_ACCURACY 1e-6    /* some ten times float32's rounding */
#define FINEST_ACCURACY 1e-8 /* about the root of float64's */
#define INACCURATE 0.25      /* past this, a round is spent on refining it */
#define MOST_REFINING 1e-9   /* of the error, in one round, so that the codes stay in range */
#define SLOPE_MARGIN 50 /* the error in a direction's slope is this many times below the slope */
#define FAILURE_TIGHTENING 30 /* divides the error allowed, after a failed line search */

/* A round's grid is chosen before its gradient is known, by how much that is likely to shrink. */
#define MOST_SHRINK 0.01
#define NEWTON_SHRINK 0.1 /* just after a Hessian */

/* Added to a Hessian's eigenvalues, as a share of the greatest curvature seen. */
#define DAMPING 1e-4 /* at the start; it fades with the gradient */
#define LEAST_DAMPING 1e-10

/* As shares of F: a change that a line search cannot tell from noise, and one that is progress. */
#define VALUE_NOISE 1e-7
#define BETTER_VALUE 1e-12
#define LEAST_MAGNITUDE 1e-6 /* of F at the start: where F nears 0, its terms still round */

#define BETTER_NORM 0.9    /* of the best so far: a gradient that is progress */
#define CONFIRM_MARGIN 0.9 /* of the aim, since a check's exact gradient may be a little larger */
#define RETRY_SHRINK 0.25  /* after a check that did not end the fit, before the next */
#define PROXIMAL_TOL 1e-3  /* of the gradient: how exactly the l1 subproblem is solved */

#define NO_HESSIAN "set hessian=never"

struct automatic {
    struct shared_gradient shared;
    struct lbfgs lbfgs;
    struct proximal proximal;
    struct search search;
    struct planner planner;
    resume_point at;

    double value, *gradient; /* at x */
    double size;             /* of that gradient, in the basis of the last Hessian */
    double *subgradient;     /* the least; without l1, the same vector as the gradient */
    double *direction, *trial, *moved;
    double scale;     /* of the starting metric */
    double curvature; /* the greatest seen */
    double shrink;    /* of the gradient, in the last iteration */
    double accuracy;  /* as in USUAL_ACCURACY, for this step */
    double ceiling;   /* the most that `accuracy` may be */
    bool wants_hessian;
    enum search_result result;
    unsigned refinements, failures;

    double best_value, best_norm;
    double confirm_below; /* the norm at which a check is due */
    double retry_below;   /* the most that can be, once a check has not ended the fit */
    uint64_t improved_at;
};

/* Rounds */

static void decide(void *context)
{
    struct run *run = context;
    struct automatic *s = run->state;
    shared_gradient_coarsen(&s->shared, run);
    s->shared.sum.note = planner_wants_hessian(&s->planner, run, s->shared.sum.note);
}

static double usual_accuracy(const struct run *run)
{
    if (run->codec.kind == CODEC_F64 || !run->degree)
        return FINEST_ACCURACY;
    return run->codec.kind == CODEC_F32 ? F32_ACCURACY
           : run->n <= CHEAP_SIDE       ? USUAL_ACCURACY / 4
                                        : USUAL_ACCURACY;
}

/* The error to allow in a gradient that is about as large as `size`. */
static double tolerance_for(const struct run *run, double size)
{
    const struct automatic *s = run->state;
    return size * fmax(s->accuracy, FINEST_ACCURACY);
}

/* F and its gradient at `x`, where the gradient is expected to have about this size. */
static enum outcome evaluate(struct run *run, const double *x, double expected)
{
    struct automatic *s = run->state;
    struct shared_gradient *shared = &s->shared;
    BEGIN(s->at);
    shared_gradient_evaluate(shared, run, x);
    s->refinements = 0;
    do {
        shared->sum.note = planner_compute_us(&s->planner, run);
        AWAIT(s->at, shared_gradient_round(shared, run,
                                           s->refinements ? fmax(tolerance_for(run, shared->size),
                                                                 shared->error * MOST_REFINING)
                                                          : tolerance_for(run, expected)));
        planner_time(&s->planner, run, false, shared->sum.bytes);
        s->wants_hessian = shared->sum.note;
    } while (
        shared->value <= s->value + s->search.noise && shared->error > INACCURATE * shared->size &&
        shared->size + shared->error > s->confirm_below && ++s->refinements < MOST_REFINEMENTS);
    END(s->at);
}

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
    run->norm = vector_norm(run->n, s->subgradient);
}

/* Damping that fades with the gradient keeps early steps short in nearly flat directions. */
static enum outcome take_hessian(struct run *run)
{
    struct automatic *s = run->state;
    double damping =
        s->curvature * fmax(DAMPING * fmin(run->norm / run->first_norm, 1), LEAST_DAMPING);
    return shared_gradient_rebase(&s->shared, run, run->x, damping + run->constants.known_convexity,
                                  damping);
}

/* With the model's square matrix, under l1. */
static double hessian_bytes(const struct run *run)
{
    double n = (double)run->n;
    return shared_gradient_hessian_bytes(run) + (run->thresholds ? n * n * sizeof(double) : 0);
}

static void adopt_hessian(struct run *run)
{
    struct automatic *s = run->state;
    planner_time(&s->planner, run, true, s->shared.sum.bytes);
    planner_describe(&s->planner, run);
    adopt_sums(run);
    if (run->thresholds)
        proximal_reset(&s->proximal, run, s->shared.hessian, s->shared.damping);
    s->lbfgs.count = 0;
    s->scale = 1;
    s->shrink = NEWTON_SHRINK;
    s->accuracy = s->ceiling;
}

/* Steps */

static void apply_metric(void *context, double *vector)
{
    const struct run *run = context;
    const struct automatic *s = run->state;
    if (s->shared.has_factor) {
        cholesky_solve(run->n, s->shared.factor, vector);
        cholesky_solve_transposed(run->n, s->shared.factor, vector);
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
    if (!s->shared.has_factor && cosine > 0)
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
    if (lbfgs_remember(&s->lbfgs, step, change)) {
        double along = vector_dot(n, step, change);
        s->curvature = fmax(s->curvature, vector_dot(n, change, change) / along);
        if (s->shared.has_factor)
            cholesky_solve(n, s->shared.factor, change);
        s->scale = along / vector_dot(n, change, change);
    }
    s->shrink = s->size > 0 ? s->shared.size / s->size : 1;
    s->failures = 0;
    vector_copy(n, run->x, s->trial);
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
    s->shared.sum.decide = decide;
    s->shared.sum.context = run;
    lbfgs_start(&s->lbfgs, run, most_pairs(run));
    s->value = s->best_value = run->value;
    s->best_norm = run->norm;
    s->improved_at = run->k;
    s->confirm_below = CONFIRM_MARGIN * tuning_tol(run->tuning) * run->first_norm;
    s->retry_below = HUGE_VAL;
    s->shrink = 1;
    s->accuracy = s->ceiling = usual_accuracy(run);

    /* The step that would bring a positive F to zero, or else one of unit length. */
    double norm = run->first_norm > 0 ? run->first_norm : 1;
    s->scale = (run->first_value > 0 ? run->first_value / norm : 1) / norm;
    planner_start(&s->planner, run, hessian_bytes(run));
}

static enum outcome automatic(struct run *run)
{
    struct automatic *s = run->state;
    BEGIN(run->at);
    start(run);
    AWAIT(run->at, evaluate(run, run->x, run->norm));
    adopt_sums(run);
    for (;;) {
        if (s->wants_hessian && s->curvature > 0) {
            REQUIRE(s->shared.hessian || run_has_room(run, hessian_bytes(run), NO_HESSIAN));
            AWAIT(run->at, take_hessian(run));
            adopt_hessian(run);
        }

        choose_direction(run);
        s->result = s->search.start.slope < 0 && isfinite(s->search.start.slope) ? SEARCH_AGAIN
                                                                                 : SEARCH_FAIL;
        while (s->result == SEARCH_AGAIN) {
            place_trial(run);
            AWAIT(run->at,
                  evaluate(run, s->trial, s->size * fmax(fmin(s->shrink, 1), MOST_SHRINK)));
            s->result = search_judge(&s->search, s->shared.value, slope_at_trial(run));
            if (s->result != SEARCH_ACCEPT && s->shared.value > s->value)
                shared_gradient_go_back(&s->shared, run, s->gradient);
        }
        if (s->result == SEARCH_ACCEPT) {
            REQUIRE(lbfgs_make_room(&s->lbfgs, run));
            accept(run);
        } else { /* the pairs were wrong, or the gradient too rough: start afresh at x */
            s->failures++;
            if (s->proximal.matrix)
                proximal_reset(&s->proximal, run, s->shared.hessian, s->shared.damping);
            s->accuracy = s->ceiling /= FAILURE_TIGHTENING;
            s->lbfgs.count = 0;
            AWAIT(run->at, evaluate(run, run->x, s->size));
        }
        adopt_sums(run);
        consider_stopping(run);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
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
        footprint_add(footprint, hessian_bytes(run), NO_HESSIAN);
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
    .summary = "quasi-Newton steps from quantized sums, with Hessian barriers where they pay",
    .use = "always, unless you are studying the others: it needs far fewer rounds and bytes",
    .keys = "hessian|memory",
    .stall = "No step along it lowers the objective any more; if the features are nearly "
             "dependent, add a small --l2.",
    .no_deadline = "every node must take the same step from the same sums",
    .codec = {.kind = CODEC_AUTO},
    .least_check_spacing = 1000,
    .takes_l1 = true,
    .same_iterates = true,
    .storage = {.vectors = 3},
    .more_storage = more_storage,
    .state_size = sizeof(struct automatic),
    .run = automatic,
    .check = check,
};
