#include "fit/finish/finish.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "base/vector.h"
#include "method/method.h"
#include "model/lasso.h"

enum { VALUE, WELL_WITHIN_DELTA, FAR_WITHIN_DELTA, SCALARS };
enum { MOST_DELTA_ROUNDS = 200 };

#define LEAST_SIZE                                                                                 \
    1e-120 /* of a column, so that the squares of its last digits do not underflow                 \
            */
#define SETTLED_DELTA 1e-8
#define DELTA_MISMATCH 5 /* a factor from the delta that would suit, past which it is warned of */
#define SLIGHT_ROUNDING 1e-11 /* of a score, over the residuals' spread */
#define LIGHT_WEIGHTS 0.1     /* a mean weight that suggests shares, not counts */

void finish_free(struct finish *finish)
{
    precise_close(&finish->precise);
}

/* What the job asks for */

static bool is_penalised(const struct problem *problem)
{
    return problem->glm.l2 > 0 || problem->settings->l1 > 0;
}

static bool wants_inference(const struct problem *problem)
{
    const struct settings *settings = problem->settings;
    return settings->model->likelihood && settings->inference && !is_penalised(problem) &&
           !settings->iterations;
}

/* The papers' methods must bring the gradient down themselves, or they have not converged. */
static bool needs_newton_steps(const struct run *run)
{
    const struct monitor *monitor = &run->monitor;
    const struct settings *settings = run->settings;
    bool arrived = monitor->verdict == VERDICT_CONVERGED ||
                   monitor_ratio(monitor) <= settings_tol(settings) ||
                   (monitor->verdict == VERDICT_STALLED && settings->method->same_iterates);
    return monitor->bound.can_finish && arrived &&
           (isnan(settings->delta) || (settings_certifies(settings) && !monitor->certified));
}

static bool check_sizes(const struct problem *problem, struct error *error)
{
    const struct scaling *scaling = &problem->scaling;
    struct buffer name = {0};
    for (size_t j = 0;
         scaling->sizes && problem->glm.l2 == 0 && !name.size && j < problem->terms.schema.features;
         j++)
        if (scaling->sizes[j] > 0 && scaling->sizes[j] < LEAST_SIZE)
            schema_feature_name(&problem->terms.schema, j, &name);
    if (!name.size && problem->glm.model->target == TARGET_NUMBER && scaling->target_size > 0 &&
        scaling->target_size < LEAST_SIZE)
        buffer_print(&name, "%s",
                     problem->terms.schema.target ? problem->terms.schema.target : "label");
    bool sound =
        !name.size ||
        FAIL(error, "the values of '%s' are too small to square; give them in smaller units",
             buffer_text(&name));
    buffer_free(&name);
    return sound;
}

bool finish_check(const struct problem *problem, struct error *error)
{
    if (isnan(problem->settings->delta) && problem->objective->size > MAX_HESSIAN_SIDE)
        return FAIL(error,
                    "delta=auto takes at most %d coefficients, and this model has %zu; give delta "
                    "as a number",
                    MAX_HESSIAN_SIDE, problem->objective->size);
    return check_sizes(problem, error);
}

/* Layouts */

static size_t intercept_count(const struct problem *problem)
{
    return problem->glm.intercept ? problem->glm.classes : 0;
}

/* Moves the last `count` entries to the front. */
static void rotate(size_t n, size_t count, const double *from, double *to)
{
    vector_copy(count, to, from + n - count);
    vector_copy(n - count, to + count, from);
}

static void open_rows(struct finish *finish)
{
    struct run *run = finish->run;
    if (!finish->point) {
        finish->point = run_vector(run);
        precise_open(&finish->precise, run->objective);
        finish->separation = (struct separation){.run = run,
                                                 .precise = &finish->precise,
                                                 .schema = &finish->problem->terms.schema,
                                                 .penalised = is_penalised(finish->problem)};
        run->barriers++;
    }
    rotate(run->n, intercept_count(finish->problem), finish->coefficients, finish->point);
}

/* Adding the same to every class's score changes nothing, so what l1 does not pin is centred. That
 * is also where l2 is least. */
static void centre_classes(const struct problem *problem, double *coefficients)
{
    size_t classes = problem->glm.classes;
    size_t first = problem->settings->l1 > 0 ? problem->terms.schema.features * classes : 0;
    for (size_t i = first; classes > 1 && i < problem->objective->size; i += classes) {
        double mean = vector_sum(classes, coefficients + i) / (double)classes;
        for (size_t k = 0; k < classes; k++)
            coefficients[i + k] -= mean;
    }
}

/* Newton steps */

static enum outcome solve(struct finish *finish)
{
    struct newton *newton = &finish->newton;
    struct glm_terms *glm = &finish->problem->glm;
    BEGIN(finish->solve_at);
    open_rows(finish);
    *newton = (struct newton){
        .run = finish->run, .precise = &finish->precise, .separation = &finish->separation};
    newton_open(newton, finish->point);
    for (;;) {
        AWAIT(finish->solve_at, newton_run(newton));
        if (newton->end != NEWTON_EXACT || !isnan(finish->run->settings->delta))
            break;
        precise_set_point(&finish->precise, newton->system.high, newton->system.low);
        finish->delta = (struct huber_delta){
            .run = finish->run, .precise = &finish->precise, .delta = glm->delta};
        AWAIT(finish->solve_at, huber_delta_find(&finish->delta));
        if (fabs(finish->delta.delta - glm->delta) <= SETTLED_DELTA * glm->delta)
            break;
        if (++finish->delta_rounds == MOST_DELTA_ROUNDS) {
            newton->end = NEWTON_GAVE_UP;
            break;
        }
        finish->precise.glm->terms.delta = glm->delta = finish->delta.delta;
    }
    END(finish->solve_at);
}

static const char *statement(const struct inference *inference)
{
    if (inference->perfect)
        return "each coefficient is exact, to rounding";
    if (inference->std_errors)
        return "each coefficient is within 1e-4 standard errors of the exact fit, and each "
               "standard error is right to 1e-4 of itself";
    return "each coefficient is within 1e-4 nominal standard errors of the exact fit";
}

static void give_verdict(struct finish *finish)
{
    struct run *run = finish->run;
    struct monitor *monitor = &run->monitor;
    bool exact = finish->newton.end == NEWTON_EXACT;
    size_t length = strlen(run->plan);
    snprintf(run->plan + length, sizeof run->plan - length, "%s%u exact Newton step%s",
             length ? "; then " : "", finish->newton.steps, finish->newton.steps == 1 ? "" : "s");
    monitor->verdict = exact ? VERDICT_CONVERGED : VERDICT_STALLED;
    monitor->certified = exact ? statement(&finish->inference) : NULL;
    if (finish->delta_rounds == MOST_DELTA_ROUNDS)
        monitor->obstacle = "delta=auto does not settle; give delta as a number";
    else if (!exact)
        monitor->obstacle = "exact Newton steps do not settle, so there is no bound on the error; "
                            "look for wild values with `meshfit check`, or raise --l2";
}

static bool take_solution(struct finish *finish)
{
    struct problem *problem = finish->problem;
    struct newton *newton = &finish->newton;
    struct run *run = finish->run;
    size_t n = run->n, weights = n - intercept_count(problem);
    if (newton->end == NEWTON_SEPARABLE) {
        if (problem->settings->inference)
            return FAIL(run->error, "%s", finish->separation.message.text);
        strings_add(finish->warnings, finish->separation.message.text);
        return true;
    }
    aliases_warn(newton->system.aliases, &newton->system.basis, &problem->terms.schema,
                 finish->warnings);
    if (finish->steps_count)
        vector_copy(n, finish->point, newton->system.high);
    bool has_errors = wants_inference(problem) && problem->glm.classes == 1 &&
                      (finish->steps_count || run->monitor.verdict == VERDICT_CONVERGED);
    if (has_errors && newton->end == NEWTON_EXACT)
        finish->inference = inference_make(newton, finish->point, finish->warnings);
    else if (has_errors && !finish->steps_count)
        strings_add(finish->warnings,
                    "there are no standard errors, since exact Newton steps do not settle");
    if (finish->inference.std_errors) {
        rotate(n, weights, finish->inference.std_errors, newton->step);
        finish->inference.std_errors = newton->step;
    }
    rotate(n, weights, finish->point, finish->coefficients);
    if (finish->steps_count)
        give_verdict(finish);
    return true;
}

/* Too wide for a Hessian. A total loss below log 2 still proves that every row is on its side. */
static bool judge_without_hessian(struct finish *finish)
{
    const struct glm_terms *glm = &finish->problem->glm;
    struct error text;
    if (model_classifies(glm->model) && !*finish->problem->settings->weights &&
        finish->run->monitor.value * glm->total < M_LN2)
        separation_blame(&finish->separation, finish->point);
    error_set(&text,
              "with more than %d coefficients there are no standard errors, and no check for "
              "collinear features",
              MAX_HESSIAN_SIDE);
    strings_add(finish->warnings, text.text);
    return !finish->separation.found ||
           FAIL(finish->run->error, "%s", finish->separation.message.text);
}

/* The objective */

/* Whether F at the stored coefficients could differ from F at the method's iterate. The scales are
 * powers of two, so only the intercepts are rounded. */
static bool rounding_matters(const struct finish *finish)
{
    const struct glm_terms *glm = &finish->problem->glm;
    const struct scaling *scaling = glm->scaling;
    size_t weights = finish->run->n - intercept_count(finish->problem);
    double squares = 0;
    for (size_t i = 0; i < finish->run->n; i++) {
        double centre = i >= weights ? 1 : scaling->centre ? scaling->centre[i / glm->classes] : 0;
        if (i < weights && scaling->sizes)
            centre = scaling->sizes[i / glm->classes];
        squares += finish->coefficients[i] * centre * finish->coefficients[i] * centre;
    }
    const struct bound *bound = &finish->run->monitor.bound;
    return DBL_EPSILON * sqrt(squares) >
           SLIGHT_ROUNDING * bound_unit(bound, finish->run->monitor.value) * sqrt(bound->rows);
}

static bool has_default_delta(const struct problem *problem)
{
    return problem->glm.model->has_delta && problem->settings->delta == 1 &&
           !problem->settings->iterations;
}

static void measure_stored(struct finish *finish)
{
    struct run *run = finish->run;
    size_t weights = run->n - intercept_count(finish->problem);
    double *sums = finish->sums = run_block(run, SCALARS + run->n, sizeof(double));
    double *gradient = run_vector(run), median = finish->problem->glm.delta / DELTA_A_MEDIAN;
    open_rows(finish);
    precise_set_point(&finish->precise, finish->point, NULL);
    sums[VALUE] = precise_evaluate(&finish->precise, gradient);
    rotate(run->n, weights, gradient, sums + SCALARS);
    if (has_default_delta(finish->problem)) {
        sums[WELL_WITHIN_DELTA] = huber_rows_within(&finish->precise, median / DELTA_MISMATCH);
        sums[FAR_WITHIN_DELTA] = huber_rows_within(&finish->precise, median * DELTA_MISMATCH);
    }
    glm_scale(&finish->problem->glm, finish->problem->terms.schema.features, finish->coefficients,
              run->monitor.mean);
}

static void to_subgradient(const void *context, size_t index, double *gradient)
{
    const struct run *run = context;
    (void)index;
    lasso_least_subgradient(run->n, run->thresholds, run->monitor.mean, gradient);
}

static void adopt_stored(struct finish *finish)
{
    struct run *run = finish->run;
    const double *sums = finish->sums;
    double half = finish->problem->glm.total / 2;
    run->monitor.value = sums[VALUE] + lasso_value(run->n, run->thresholds, run->monitor.mean);
    if (finish->steps_count)
        run->monitor.norm = sums[SCALARS];
    if (!has_default_delta(finish->problem))
        return;
    if (sums[WELL_WITHIN_DELTA] > half)
        strings_add(
            finish->warnings,
            "the Huber threshold, delta=1, is far above most residuals, so outliers count "
            "much as in least squares; use --set delta=auto, or give delta in the target's units");
    else if (sums[FAR_WITHIN_DELTA] < half)
        strings_add(
            finish->warnings,
            "the Huber threshold, delta=1, is far below most residuals, so this is close to "
            "least absolute deviations; use --set delta=auto, or give delta in the target's units");
}

static void warn_of_light_weights(const struct finish *finish)
{
    const struct problem *problem = finish->problem;
    bool sets_l2 = isnan(problem->settings->l2) && problem->glm.l2 > 0;
    struct error text;
    error_set(&text,
              "weights count as rows, and these sum to %.6g over %" PRIu64
              " rows, which sets the %s; "
              "if they are shares, scale them to sum to the number of rows",
              problem->glm.total, finish->run->rows, sets_l2 ? "default l2" : "standard errors");
    if ((sets_l2 || wants_inference(problem)) &&
        problem->glm.total < LIGHT_WEIGHTS * (double)finish->run->rows)
        strings_add(finish->warnings, text.text);
}

enum outcome finish_run(struct finish *finish)
{
    struct problem *problem = finish->problem;
    struct run *run = finish->run;
    BEGIN(finish->at);
    finish->coefficients = run_vector(run);
    glm_unscale(&problem->glm, problem->terms.schema.features, run->monitor.mean,
                finish->coefficients);
    REQUIRE(vector_is_finite(run->n, finish->coefficients) || FAIL(run->error, DIVERGED));
    if (!problem->glm.model->loss)
        return OUTCOME_DONE;
    warn_of_light_weights(finish);
    finish->steps_count = needs_newton_steps(run);
    if (finish->steps_count || (wants_inference(problem) && run->n <= MAX_HESSIAN_SIDE)) {
        AWAIT(finish->at, solve(finish));
        REQUIRE(take_solution(finish));
    } else if (wants_inference(problem)) {
        open_rows(finish);
        if (separation_is_possible(problem->glm.model))
            AWAIT(finish->at, separation_test_terms(&finish->separation));
        REQUIRE(judge_without_hessian(finish));
    }
    centre_classes(problem, finish->coefficients);
    if (finish->newton.end || rounding_matters(finish) || has_default_delta(problem)) {
        measure_stored(finish);
        AWAIT(finish->at, barrier_tally(run->barrier, (struct tally){.sums = finish->sums,
                                                                     .sum_count = SCALARS + run->n,
                                                                     .vectors = 1,
                                                                     .width = run->n,
                                                                     .adjust = to_subgradient,
                                                                     .context = run}));
        adopt_stored(finish);
    }
    END(finish->at);
}
