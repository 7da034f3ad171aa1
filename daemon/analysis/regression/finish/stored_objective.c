#include "analysis/regression/finish/stored_objective.h"

#include <float.h>
#include <math.h>

#include "analysis/regression/finish/huber_delta.h"
#include "base/vector.h"
#include "model/lasso.h"

enum { VALUE, WELL_WITHIN_DELTA, FAR_WITHIN_DELTA, SCALARS };

#define DELTA_MISMATCH 5 /* a factor from the delta that would suit, past which it is warned of */
#define SLIGHT_ROUNDING 1e-11 /* of a score, over the residuals' spread */

static bool has_default_delta(const struct problem *problem)
{
    return problem->glm.model->has_delta && problem->settings->delta == 1 &&
           !problem->settings->tuning.iterations;
}

/* Rounding is in proportion to a score's terms. Centring a softmax's classes lowers its penalty. */
bool stored_objective_is_needed(const struct problem *problem, double value, bool certified,
                                const double *coefficients)
{
    const struct glm_terms *glm = &problem->glm;
    const struct bound *bound = &problem->bound;
    const double *sizes = glm->scaling->sizes ? glm->scaling->sizes : glm->scaling->centre;
    double squares = 0;
    for (size_t i = 0; i < bound->n; i++) {
        size_t j = i / glm->classes;
        double term = coefficients[i] * (j == problem->schema->features ? 1 : sizes ? sizes[j] : 0);
        squares += term * term;
    }
    double spread = bound_unit(bound, value) * sqrt(bound->rows);
    return DBL_EPSILON * sqrt(squares) > SLIGHT_ROUNDING * spread || has_default_delta(problem) ||
           (glm->classes > 1 && glm->l2 > 0 && !certified);
}

static void measure(struct stored_objective *stored)
{
    struct run *run = stored->run;
    struct precise *precise = stored->precise;
    const struct glm_terms *glm = &stored->problem->glm;
    double *sums = stored->sums = run_block(run, SCALARS + run->n, sizeof(double));
    glm_scale(glm, stored->problem->schema->features, stored->coefficients, stored->x);
    if (!glm->model->loss) {
        sums[VALUE] = run_evaluate(run, stored->coefficients, sums + SCALARS);
        return;
    }
    double *point = run_vector(run), *gradient = run_vector(run),
           median = glm->delta / DELTA_PER_MEDIAN;
    precise_from_methods(precise, stored->coefficients, point);
    precise_set_point(precise, point, NULL);
    sums[VALUE] = precise_evaluate(precise, gradient);
    precise_to_methods(precise, gradient, sums + SCALARS);
    if (has_default_delta(stored->problem)) {
        sums[WELL_WITHIN_DELTA] = huber_rows_within(precise, median / DELTA_MISMATCH);
        sums[FAR_WITHIN_DELTA] = huber_rows_within(precise, median * DELTA_MISMATCH);
    }
}

static void to_subgradient(const void *context, size_t index, double *gradient)
{
    const struct stored_objective *stored = context;
    const struct run *run = stored->run;
    (void)index;
    lasso_least_subgradient(run->n, run->thresholds, stored->x, gradient);
}

static void judge_delta(const struct stored_objective *stored)
{
    double half = stored->problem->glm.total / 2;
    bool too_large = stored->sums[WELL_WITHIN_DELTA] > half;
    struct error text;
    error_set(&text,
              "the Huber threshold, delta=1, is far %s; use --set delta=auto, or give delta in the "
              "target's units",
              too_large ? "above most residuals, so outliers count much as in least squares"
                        : "below most residuals, so this is close to least absolute deviations");
    if (too_large || stored->sums[FAR_WITHIN_DELTA] < half)
        strings_add(stored->warnings, text.text);
}

enum outcome stored_objective_sum(struct stored_objective *stored)
{
    struct run *run = stored->run;
    BEGIN(stored->at);
    measure(stored);
    AWAIT(stored->at, run_sum(run, (struct sum_request){.what = "gradient",
                                                        .values = stored->sums,
                                                        .count = SCALARS + run->n,
                                                        .vectors = 1,
                                                        .width = run->n,
                                                        .adjust = to_subgradient,
                                                        .context = stored}));
    run->value = stored->sums[VALUE] + lasso_value(run->n, run->thresholds, stored->x);
    stored->norm = stored->sums[SCALARS];
    if (has_default_delta(stored->problem))
        judge_delta(stored);
    END(stored->at);
}
