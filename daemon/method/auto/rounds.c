#include "method/auto/rounds.h"

#include <math.h>

#include "method/auto/state.h"

enum {
    CHEAP_SIDE = 512,     /* up to this n, a few more bits a value cost less than a header */
    MOST_REFINEMENTS = 8, /* extra rounds at one point, to make its gradient more exact */
};

/* The error allowed in the summed gradient, as a share of it. */
#define USUAL_ACCURACY 0.03
#define F32_ACCURACY 1e-6    /* some ten times float32's rounding */
#define FINEST_ACCURACY 1e-8 /* about the root of float64's */
#define INACCURATE 0.25      /* past this, a round is spent on refining it */
#define MOST_REFINING 1e-9   /* of the error, in one round, so that the codes stay in range */

/* The same for the gradient that goes with a Hessian, whose basis may magnify the error. With a
 * change of one, that is by a few times at most, so it need only be well within the change's own.
 */
#define REBASE_ACCURACY 1e-5
#define SHARE_OF_CHANGE_ERROR 0.1

/* Added to a Hessian's eigenvalues, as a share of the greatest curvature seen. */
#define DAMPING 1e-4 /* at the start; it fades with the gradient */
#define LEAST_DAMPING 1e-10

double rounds_usual_accuracy(const struct run *run)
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

/* Damping that fades with the gradient keeps early steps short in nearly flat directions. Before
 * the first step, the curvature is that of a parabola which falls from F to zero. */
static bool offer_hessian(struct run *run, const double *x)
{
    struct automatic *s = run->state;
    struct hessian_terms terms = {.curvature =
                                      s->curvature > 0 ? s->curvature : 1 / first_scale(run),
                                  .by_changes = s->planner.eager};
    if (!s->shared.sum.vectors[HESSIAN_SUMMAND].values &&
        !run_has_room(run, planner_hessian_bytes(run, terms.by_changes), NO_HESSIAN))
        return false;
    terms.damping =
        terms.curvature * fmax(DAMPING * fmin(run_gradient_ratio(run), 1), LEAST_DAMPING);
    terms.least_curvature = terms.damping + run->constants.known_convexity;
    shared_hessian_offer(&s->hessian, run, &s->shared.sum, x, &terms);
    return true;
}

static double round_tolerance(const struct run *run, double expected)
{
    const struct automatic *s = run->state;
    if (s->refinements)
        return fmax(tolerance_for(run, s->shared.size), s->shared.error * MOST_REFINING);
    double share =
        s->hessian.is_change ? SHARE_OF_CHANGE_ERROR * s->hessian.error * fmin(s->fall, 1) : 0;
    share = fmax(share, REBASE_ACCURACY);
    return fmin(tolerance_for(run, expected), s->has_hessian ? share * s->size : HUGE_VAL);
}

enum outcome rounds_evaluate(struct run *run, const double *x, double expected)
{
    struct automatic *s = run->state;
    struct shared_gradient *shared = &s->shared;
    BEGIN(s->round_at);
    shared_gradient_evaluate(shared, run, x);
    REQUIRE(!s->has_hessian || offer_hessian(run, x));
    run->barriers += s->has_hessian;
    s->refinements = 0;
    do {
        shared->sum.urgent = s->planner.eager;
        planner_write_notes(&s->planner, run, s->has_hessian, shared->sum.notes);
        AWAIT(s->round_at, shared_gradient_round(shared, run, round_tolerance(run, expected)));
        planner_time(&s->planner, run, s->has_hessian && !s->refinements, shared->sum.bytes);
        planner_read_notes(&s->planner, shared->sum.notes);
    } while (
        shared->value <= s->value + s->search.noise && shared->error > INACCURATE * shared->size &&
        shared->size + shared->error > s->confirm_below && ++s->refinements < MOST_REFINEMENTS);
    END(s->round_at);
}

enum outcome rounds_evaluate_exactly(struct run *run, const double *x)
{
    struct automatic *s = run->state;
    BEGIN(s->round_at);
    shared_gradient_evaluate(&s->shared, run, x);
    AWAIT(s->round_at, run_measure(run, x));
    shared_gradient_take_exact(&s->shared, run);
    END(s->round_at);
}
