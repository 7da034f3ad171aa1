#include "fit/finish/newton.h"

#include <math.h>

#include "base/memory.h"
#include "base/twofold.h"
#include "base/vector.h"

enum { VALUE, CURVATURE, SCALARS };
enum {
    USUAL_PASSES = 250,
    PASSES_A_KNOT = 12, /* more for each coefficient, where F has corners to be found one by one */
    MOST_PASSES = 3000,
    SINGULAR_PASSES = 3,         /* in which a basis resolves any column that has curvature */
    MOST_UNRESOLVED_PASSES = 12, /* each gains 14 digits */
    MOST_DRIFTING_STEPS = 40,
};

/* In standard errors. A step that settles is right to 1e-4 of itself, which leaves 1e-6. */
#define LAST_STEP 1e-2
#define LAST_STEP_UNDER_L1 1e-9
#define FADED 1e-12 /* a row's slope, over the rows' mean curvature */
#define LEAST_GAIN 1e-6
#define STIFFNESS 1e-8 /* as in gram_request */

/* Uneven curvature can make a dependent column look this many times longer than it is. */
#define SUSPECT 1e3

static const struct glm_terms *terms_of(const struct newton *newton)
{
    return &newton->precise->glm->terms;
}

static bool is_least_squares(const struct newton *newton)
{
    return terms_of(newton)->model->target == TARGET_NUMBER && !terms_of(newton)->model->piecewise;
}

static bool may_run_off(const struct newton *newton)
{
    return separation_is_possible(terms_of(newton)->model) && !newton->separation->penalised;
}

/* The columns */

/* Adding the same to every class's score changes nothing, so unless l1 pins that, the last
 * class is held. */
static bool is_spare_class(const struct newton *newton, size_t p)
{
    const struct basis *basis = &newton->basis;
    return basis->classes > 1 && p % basis->classes == basis->classes - 1 &&
           (p < basis->intercepts || newton->run->settings->l1 == 0);
}

static void choose_columns(struct newton *newton)
{
    struct basis *basis = &newton->basis;
    for (size_t p = 0; p < basis->n; p++)
        basis->held[p] = is_spare_class(newton, p);
    active_set_hold(&newton->active, basis);
    basis_reset(basis);
    newton->rank_known = terms_of(newton)->l2 > 0;
    newton->ranking = false;
    newton->slight_steps = 0;
}

void newton_open(struct newton *newton)
{
    struct run *run = newton->run;
    size_t n = run->n, classes = newton->precise->classes;
    run_vectors(
        run, (double **[]){&newton->high, &newton->low, &newton->deviations, &newton->step, NULL});
    newton->aliases = run_block(run, n, sizeof(struct alias));
    double *block = newton->block = run_block(run, SCALARS + 2 * n + triangle(n), sizeof(double));
    newton->sums = (struct gram_sums){block + VALUE, block + CURVATURE, block + SCALARS,
                                      block + SCALARS + n, block + SCALARS + 2 * n};
    basis_open(&newton->basis, run, newton->precise);
    for (size_t p = 0; p < n; p++)
        if (is_spare_class(newton, p - p % classes + classes - 1))
            newton->start[p] -= newton->start[p - p % classes + classes - 1];
    vector_copy(n, newton->high, newton->start);
    newton->ridge = (struct ridge){terms_of(newton)->l2, classes > 1 && run->settings->l1 == 0};
    active_set_open(&newton->active, run, &newton->basis, newton->high);
    choose_columns(newton);
}

static void advance(struct newton *newton, double length, const double *step, size_t size)
{
    for (size_t p = 0; p < size; p++) {
        twofold_add_product(&newton->high[p], &newton->low[p], length, step[p]);
        twofold_round(&newton->high[p], &newton->low[p]);
    }
}

/* Under l1 it goes only as far as the first zero. Returns whether it went all the way. */
static bool advance_to_zero(struct newton *newton, double length, const double *step, size_t size)
{
    size_t zero = active_set_first_zero(&newton->active, newton->high, step, size, &length);
    advance(newton, isinf(length) ? 0 : length, step, size);
    if (zero == NOT_FOUND)
        return true;
    newton->high[zero] = newton->low[zero] = newton->active.slopes[zero] = 0;
    choose_columns(newton);
    return false;
}

/* A dependent column's coefficient moves into the others', which leaves every prediction as it was.
 */
static void drop_aliases(struct newton *newton)
{
    struct basis *basis = &newton->basis;
    aliases_note(newton->aliases, basis, newton->precise);
    for (size_t p = basis->n; p-- > 0;) {
        const double *axis = basis_axis(basis, p);
        if (basis->states[p] != AXIS_FLAT)
            continue;
        advance(newton, -newton->high[p] / axis[p], axis, p);
        vector_add(p, newton->start, -newton->start[p] / axis[p], axis);
        newton->high[p] = newton->low[p] = newton->start[p] = 0;
        basis_hold(basis, p);
    }
}

/* Along a flat axis only the l1 penalty changes. If it does, the point slides to the next zero. */
static void slide_along_aliases(struct newton *newton)
{
    struct basis *basis = &newton->basis;
    for (size_t p = 0; p < basis->n; p++) {
        const double *axis = basis_axis(basis, p);
        if (basis->states[p] != AXIS_FLAT)
            continue;
        double slope = vector_dot(p + 1, newton->active.slopes, axis);
        double most = vector_peak(p + 1 - basis->intercepts, axis + basis->intercepts);
        vector_blend(p + 1, newton->step, -copysign(1, slope), axis, 0, axis);
        if (fabs(slope) > 1e-9 * newton->active.l1 * most &&
            !advance_to_zero(newton, HUGE_VAL, newton->step, p + 1))
            return;
        basis_hold(basis, p);
    }
}

/* Sums */

static void measure(struct newton *newton)
{
    struct run *run = newton->run;
    double n = (double)run->n;
    precise_set_point(newton->precise, newton->high, newton->low);
    newton->precise->without_faded = newton->probe == PROBE_UNDER_WAY;
    precise_gram(newton->precise,
                 &(struct gram_request){newton->basis.vectors, newton->ranking,
                                        newton->stiffened ? STIFFNESS : 0},
                 &newton->sums);
    newton->precise->without_faded = false;
    basis_pack(&newton->basis, newton->sums.hessian);
    newton->misfit = !may_run_off(newton) || !separation_is_complete_here(newton->precise);
    run->work += run->objective->hessian_work + n * n * n / 6;
}

static enum outcome add_up(struct newton *newton)
{
    size_t n = newton->run->n;
    return barrier_tally(
        newton->run->barrier,
        (struct tally){.sums = newton->block,
                       .sum_count = SCALARS + 2 * n + basis_packed_size(&newton->basis),
                       .maxima = &newton->misfit,
                       .max_count = 1});
}

/* Returns whether there is a step to take. If not, the next sum will be a better one. Dependence is
 * judged where every row has the same curvature, so that a row whose own has faded still counts. */
static bool read_sums(struct newton *newton)
{
    struct basis *basis = &newton->basis;
    const size_t *counts = basis->counts;
    bool even = newton->ranking || is_least_squares(newton);
    basis_unpack(basis, newton->sums.hessian);
    ridge_add_penalty(&newton->ridge, basis, newton->high, &newton->sums);
    active_set_add_penalty(&newton->active, basis, newton->high, &newton->sums);
    basis_factor(basis, &newton->sums,
                 newton->rank_known
                     ? -1
                     : DATA_ROUNDING * sqrt(*newton->sums.curvature) * (even ? 1 : SUSPECT));
    bool resolved = !counts[AXIS_UNRESOLVED] && !counts[AXIS_FLAT];
    newton->unresolved_passes =
        counts[AXIS_UNRESOLVED] && !counts[AXIS_FLAT] ? newton->unresolved_passes + 1 : 0;
    if (resolved && !newton->ranking) {
        newton->rank_known = true;
        return true;
    }
    basis_refine(basis);
    if (newton->probe == PROBE_UNDER_WAY && newton->unresolved_passes == MOST_UNRESOLVED_PASSES) {
        newton->probe = PROBE_SINGULAR;
        newton->unresolved_passes = 0;
    }
    if (newton->probe != PROBE_UNDER_WAY && terms_of(newton)->model->piecewise &&
        newton->rank_known && !newton->stiffened && newton->unresolved_passes >= SINGULAR_PASSES) {
        newton->stiffened = newton->singular_here = true;
        newton->unresolved_passes = 0;
    }
    newton->rank_known |= even && !counts[AXIS_UNRESOLVED];
    newton->ranking = !newton->rank_known && !is_least_squares(newton);
    if (even && counts[AXIS_FLAT])
        (newton->active.l1 > 0 ? slide_along_aliases : drop_aliases)(newton);
    return false;
}

/* Steps */

static void aim(struct newton *newton)
{
    const struct basis *basis = &newton->basis;
    double decrement = vector_norm(basis->n, basis->slopes);
    double unit = bound_unit(&newton->run->monitor.bound, *newton->sums.value);
    if (terms_of(newton)->model->target != TARGET_NUMBER)
        newton->precise->faded_slope = FADED * *newton->sums.curvature;
    basis_step(basis, newton->step);
    basis_variances(basis, newton->deviations);
    for (size_t p = 0; p < basis->n; p++)
        newton->deviations[p] = sqrt(newton->deviations[p]);
    newton->value = *newton->sums.value - decrement * decrement / 2;
    newton->errors = decrement > 0 ? decrement / unit : 0;
    newton->search = (struct step_length){
        .run = newton->run,
        .precise = newton->precise,
        .deviations = newton->deviations,
        .unit = unit,
        .penalty_slope = vector_dot(basis->n, newton->active.slopes, newton->step) +
                         ridge_product(&newton->ridge, basis, newton->high, newton->step),
        .penalty_curvature = ridge_product(&newton->ridge, basis, newton->step, newton->step),
        .settled = true, /* as least squares always is */
        .length = 1};
}

/* Under l1 the zeros are judged by their gradients before the step, which must be slighter still.
 */
static bool is_last(struct newton *newton)
{
    bool slight =
        newton->search.settled && newton->errors <= LAST_STEP && !newton->basis.counts[AXIS_ROUGH];
    newton->slight_steps = slight ? newton->slight_steps + 1 : 0;
    return slight && (newton->active.l1 == 0 || newton->slight_steps > 1 ||
                      newton->errors <= LAST_STEP_UNDER_L1);
}

/* Returns whether a probe begins or ends here, in which case the step is not the last. */
static bool steer_probe(struct newton *newton)
{
    const struct step_length *search = &newton->search;
    if (newton->probe == PROBE_UNDER_WAY) {
        bool gains = search->length * newton->errors > LEAST_GAIN;
        newton->probe = gains ? PROBE_NONE : PROBE_HELD;
        return true;
    }
    if (newton->probe != PROBE_NONE || !search->rests_on_faded || newton->errors > LAST_STEP)
        return false;
    newton->probe = PROBE_UNDER_WAY;
    return true;
}

static void move(struct newton *newton)
{
    struct basis *basis = &newton->basis;
    const struct step_length *search = &newton->search;
    bool last = is_last(newton), probes = steer_probe(newton);
    double noise = 2 * vector_norm(basis->n, basis->slopes) + 1e-10 * search->unit;
    newton->steps++;
    newton->drifting_steps =
        !search->settled && newton->errors <= LAST_STEP ? newton->drifting_steps + 1 : 0;
    newton->singular_here &= search->settled;
    if (!advance_to_zero(newton, search->length, newton->step, basis->n) || probes)
        return;
    if (last && newton->stiffened && !newton->singular_here)
        newton->stiffened = false;
    else if (last && active_set_release(&newton->active, basis, &newton->sums, noise))
        choose_columns(newton);
    else if (last)
        newton->end = NEWTON_EXACT;
    else if (search->length == 0 && !basis->counts[AXIS_ROUGH])
        newton->end = NEWTON_GAVE_UP;
    else
        basis_refine(basis);
}

/* A short step that leaves F still falling, and the Hessian changed, is what separation looks like.
 * But so does one far outlier, until its curvature has faded. */
static enum outcome take_step(struct newton *newton)
{
    struct step_length *search = &newton->search;
    BEGIN(newton->step_at);
    aim(newton);
    if (!is_least_squares(newton)) {
        precise_set_direction(newton->precise, newton->step);
        AWAIT(newton->step_at, step_length_try(search));
    }
    if (!search->settled)
        AWAIT(newton->step_at, step_length_search(search));
    if (!search->settled && newton->errors <= (search->fell_short ? 1 : LAST_STEP) &&
        separation_is_possible(terms_of(newton)->model)) {
        AWAIT(newton->step_at, separation_test_terms(newton->separation));
        if (may_run_off(newton) && !newton->separation->found)
            AWAIT(newton->step_at, separation_test_step(newton->separation, newton->step));
    }
    move(newton);
    END(newton->step_at);
}

/* What the coefficients are running off along, if all the evidence says so though no test has
 * proved it; or NULL. Every row is on its own side; or the steps never settle; or some column of
 * the design has no curvature left. */
static const double *runaway(const struct newton *newton)
{
    const struct basis *basis = &newton->basis;
    if (!may_run_off(newton))
        return NULL;
    if (newton->misfit == 0)
        return newton->high;
    if (newton->probe == PROBE_HELD)
        return NULL;
    if (newton->drifting_steps > MOST_DRIFTING_STEPS)
        return newton->step;
    for (size_t p = 0;
         newton->rank_known && newton->unresolved_passes > MOST_UNRESOLVED_PASSES && p < basis->n;
         p++) {
        if (basis->states[p] == AXIS_UNRESOLVED) {
            vector_zero(basis->n, newton->step);
            vector_copy(p + 1, newton->step, basis_axis(basis, p));
            return newton->step;
        }
    }
    return NULL;
}

static bool is_hopeless(const struct newton *newton)
{
    bool has_knots = newton->active.l1 > 0 || terms_of(newton)->model->piecewise;
    return newton->unresolved_passes > MOST_UNRESOLVED_PASSES ||
           newton->passes >=
               MIN(USUAL_PASSES + has_knots * PASSES_A_KNOT * newton->run->n, MOST_PASSES);
}

enum outcome newton_run(struct newton *newton)
{
    BEGIN(newton->at);
    newton->end = NEWTON_GOING;
    for (newton->passes = 1; !newton->end; newton->passes++) {
        measure(newton);
        AWAIT(newton->at, add_up(newton));
        if (newton->misfit > 0 && read_sums(newton))
            AWAIT(newton->at, take_step(newton));
        if (!newton->end && runaway(newton)) {
            AWAIT(newton->at, separation_test_terms(newton->separation));
            separation_blame(newton->separation, runaway(newton));
        }
        if (newton->separation->found)
            newton->end = NEWTON_SEPARABLE;
        else if (!newton->end && is_hopeless(newton))
            newton->end = NEWTON_GAVE_UP;
        AWAIT(newton->at, run_breathe(newton->run));
    }
    END(newton->at);
}
