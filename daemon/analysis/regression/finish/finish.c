#include "analysis/regression/finish/finish.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "analysis/regression/memory_needs.h"
#include "base/memory.h"
#include "base/vector.h"
#include "method/method.h"

enum { MOST_DELTA_TRIALS = 200 };

#define LEAST_SIZE 1e-120 /* of a column, or the squares of its last digits would underflow */
#define LIGHT_WEIGHTS 0.1 /* a mean weight that suggests shares, not counts */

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
    return settings_infers(problem->settings, problem->glm.l2);
}

/* The papers' methods must bring the gradient down themselves, or they have not converged. */
static bool has_arrived(const struct finish *finish)
{
    const struct run *run = finish->run;
    const struct monitor *monitor = finish->monitor;
    return monitor->verdict == VERDICT_CONVERGED ||
           run_gradient_ratio(run) <= tuning_tol(run->tuning) ||
           (monitor->verdict == VERDICT_STALLED &&
            (run->tuning->method->same_iterates || monitor->stuck));
}

static bool needs_newton_steps(const struct finish *finish)
{
    const struct settings *settings = finish->problem->settings;
    return finish->problem->bound.can_finish && has_arrived(finish) &&
           (isnan(settings->delta) ||
            (tuning_certifies(&settings->tuning) && !finish->monitor->certified));
}

static bool needs_differences(const struct finish *finish)
{
    const struct run *run = finish->run;
    return tuning_certifies(run->tuning) && has_arrived(finish) && run->n <= MOST_DIFFERENCED &&
           run->tuning->hessian.kind != HESSIAN_NEVER && finish->problem->settings->l1 == 0;
}

static bool is_tiny(double size)
{
    return size > 0 && size < LEAST_SIZE;
}

static bool check_sizes(const struct problem *problem, struct error *error)
{
    const struct scaling *scaling = &problem->scaling;
    const struct schema *schema = problem->schema;
    const char *advice = "too small to square; give them in smaller units";
    for (size_t j = 0; scaling->sizes && problem->glm.l2 == 0 && j < schema->features; j++) {
        if (is_tiny(scaling->sizes[j])) {
            struct buffer name = {0};
            schema_feature_name(schema, j, &name);
            error_set(error, "the values of '%s' are %s", buffer_text(&name), advice);
            buffer_free(&name);
            return false;
        }
    }
    return !is_tiny(scaling->target_size) || FAIL(error, "the target's values are %s", advice);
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

void finish_footprint(const struct problem *problem, struct footprint *footprint)
{
    const struct bound *bound = &problem->bound;
    footprint_add(footprint, (double)problem->objective->size * sizeof(double), NULL);
    if (bound->can_finish && (wants_inference(problem) || isnan(problem->settings->delta) ||
                              (bound->rule.caller_finishes && !bound->by_curvature)))
        memory_of_newton_steps(problem, footprint);
}

static bool has_room_to_solve(const struct finish *finish)
{
    struct footprint footprint = {0};
    memory_of_newton_steps(finish->problem, &footprint);
    return headroom_check(finish->problem->study->headroom, &footprint, finish->run->error);
}

/* The coefficients */

static void open_rows(struct finish *finish)
{
    struct run *run = finish->run;
    if (finish->point)
        return;
    finish->point = run_vector(run);
    precise_open(&finish->precise, run->objective);
    finish->separation = (struct separation){.run = run,
                                             .precise = &finish->precise,
                                             .schema = finish->problem->schema,
                                             .ignored = finish->problem->settings->ignore,
                                             .penalised = is_penalised(finish->problem)};
    run->barriers++;
    precise_from_methods(&finish->precise, finish->coefficients, finish->point);
}

/* Adding the same to every class's score changes nothing, so what l1 does not pin is centred. That
 * is also where l2 is least. */
static void centre_classes(const struct problem *problem, double *coefficients)
{
    size_t classes = problem->glm.classes;
    size_t first = problem->settings->l1 > 0 ? problem->schema->features * classes : 0;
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
    REQUIRE(has_room_to_solve(finish));
    open_rows(finish);
    *newton = (struct newton){.run = finish->run,
                              .problem = finish->problem,
                              .precise = &finish->precise,
                              .separation = &finish->separation};
    newton_open(newton, finish->point);
    finish->delta = (struct huber_delta){.run = finish->run,
                                         .precise = &finish->precise,
                                         .delta = glm->delta,
                                         .settled = !isnan(finish->problem->settings->delta)};
    do {
        glm->delta = finish->delta.delta;
        AWAIT(finish->solve_at, newton_run(newton));
        if (newton->end == NEWTON_EXACT && !finish->delta.settled) {
            precise_set_point(&finish->precise, newton->system.high, newton->system.low);
            AWAIT(finish->solve_at, huber_delta_update(&finish->delta));
        }
    } while (newton->end == NEWTON_EXACT && !finish->delta.settled &&
             finish->delta.trials < MOST_DELTA_TRIALS);
    END(finish->solve_at);
}

static void note_steps(struct run *run, unsigned steps, const char *kind)
{
    size_t length = strlen(run->plan);
    snprintf(run->plan + length, sizeof run->plan - length, "%s%u %s Newton step%s",
             length ? "; then " : "", steps, kind, steps == 1 ? "" : "s");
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
    struct monitor *monitor = finish->monitor;
    bool exact = finish->newton.end == NEWTON_EXACT && finish->delta.settled;
    note_steps(run, finish->newton.steps, "exact");
    monitor->verdict = exact ? VERDICT_CONVERGED : VERDICT_STALLED;
    monitor->certified = exact ? statement(&finish->inference) : NULL;
    if (finish->delta.trials == MOST_DELTA_TRIALS && !exact)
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
    if (newton->end == NEWTON_SEPARABLE) {
        if (problem->settings->inference)
            return FAIL(run->error, "%s", finish->separation.message.text);
        strings_add(finish->warnings, finish->separation.message.text);
        return true;
    }
    aliases_warn(newton->system.aliases, &newton->system.basis, problem->schema,
                 is_penalised(problem), finish->warnings);
    if (finish->delta.collapsed)
        strings_add(finish->warnings,
                    "over half of the rows, by weight, are fitted exactly, so delta=auto has "
                    "shrunk to rounding and this is least absolute deviations");
    if (finish->keeps_steps)
        vector_copy(run->n, finish->point, newton->system.high);
    bool has_errors = wants_inference(problem) && problem->glm.classes == 1 &&
                      (finish->keeps_steps || finish->monitor->verdict == VERDICT_CONVERGED);
    if (has_errors && newton->end == NEWTON_EXACT)
        finish->inference = inference_make(newton, finish->point, finish->warnings);
    else if (has_errors && !finish->keeps_steps)
        strings_add(finish->warnings,
                    "there are no standard errors, since exact Newton steps do not settle");
    if (finish->inference.std_errors) {
        double *std_errors = run_vector(run);
        precise_to_methods(&finish->precise, finish->inference.std_errors, std_errors);
        finish->inference.std_errors = std_errors;
    }
    precise_to_methods(&finish->precise, finish->point, finish->coefficients);
    if (finish->keeps_steps)
        give_verdict(finish);
    return true;
}

/* Too wide for a Hessian. A total loss below log 2 still proves that every row is on its side. */
static bool judge_without_hessian(struct finish *finish)
{
    const struct glm_terms *glm = &finish->problem->glm;
    struct error text;
    if (model_classifies(glm->model) && !*finish->problem->settings->weights &&
        finish->run->value * glm->total < M_LN2)
        separation_blame(&finish->separation, finish->point);
    error_set(&text,
              "with more than %d coefficients there are no standard errors, and no check for "
              "collinear features",
              MAX_HESSIAN_SIDE);
    strings_add(finish->warnings, text.text);
    return !finish->separation.found ||
           FAIL(finish->run->error, "%s", finish->separation.message.text);
}

static void take_differences(struct finish *finish)
{
    const struct differences *differences = &finish->differences;
    struct run *run = finish->run;
    run->barriers++;
    finish->keeps_steps = differences->exact || differences->lowered;
    if (!finish->keeps_steps)
        return;
    vector_copy(run->n, finish->coefficients, differences->point);
    note_steps(run, differences->steps, "numerical");
    finish->monitor->verdict = differences->exact ? VERDICT_CONVERGED : VERDICT_STALLED;
    if (differences->exact)
        finish->monitor->certified = "the objective is within 1e-12 of its own size from a minimum";
    else
        finish->monitor->obstacle =
            "the gradient is small, but Newton steps still lower the objective "
            "and do not settle; centre and scale the columns, or give --tol";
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
              problem->glm.total, problem->glm.rows, sets_l2 ? "default l2" : "standard errors");
    if ((sets_l2 || wants_inference(problem)) &&
        problem->glm.total < LIGHT_WEIGHTS * (double)problem->glm.rows)
        strings_add(finish->warnings, text.text);
}

static enum outcome finish_losses(struct finish *finish)
{
    struct problem *problem = finish->problem;
    struct run *run = finish->run;
    BEGIN(finish->losses_at);
    warn_of_light_weights(finish);
    finish->keeps_steps = needs_newton_steps(finish);
    if (finish->keeps_steps || (wants_inference(problem) && run->n <= MAX_HESSIAN_SIDE)) {
        AWAIT(finish->losses_at, solve(finish));
        REQUIRE(take_solution(finish));
    } else if (wants_inference(problem)) {
        open_rows(finish);
        if (separation_is_possible(problem->glm.model))
            AWAIT(finish->losses_at, separation_test_terms(&finish->separation));
        REQUIRE(judge_without_hessian(finish));
    }
    centre_classes(problem, finish->coefficients);
    finish->moved = finish->newton.end ||
                    stored_objective_is_needed(problem, run->value, finish->monitor->certified,
                                               finish->coefficients);
    if (finish->moved)
        open_rows(finish);
    END(finish->losses_at);
}

enum outcome finish_run(struct finish *finish)
{
    struct problem *problem = finish->problem;
    struct run *run = finish->run;
    BEGIN(finish->at);
    finish->coefficients = run_vector(run);
    glm_unscale(&problem->glm, problem->schema->features, finish->monitor->mean,
                finish->coefficients);
    REQUIRE(vector_is_finite(run->n, finish->coefficients) || FAIL(run->error, DIVERGED));
    if (problem->glm.model->loss) {
        AWAIT(finish->at, finish_losses(finish));
    } else if (needs_differences(finish)) {
        finish->differences = (struct differences){.run = run, .start = finish->monitor->mean};
        AWAIT(finish->at, differences_run(&finish->differences));
        take_differences(finish);
    }
    finish->stored = (struct stored_objective){.problem = problem,
                                               .run = run,
                                               .x = finish->monitor->mean,
                                               .precise = &finish->precise,
                                               .coefficients = finish->coefficients,
                                               .warnings = finish->warnings};
    if (finish->moved || finish->keeps_steps)
        AWAIT(finish->at, stored_objective_sum(&finish->stored));
    if (finish->keeps_steps)
        run->norm = finish->stored.norm;
    END(finish->at);
}
