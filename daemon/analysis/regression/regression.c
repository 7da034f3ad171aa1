/* Regression: fits a model by minimizing the sum of the sites' objectives.
 *
 *     prepare:  the design, its scaling, and this site's objective (problem.c)
 *     run:      any cross-validation (validation/); minimize; exact Newton steps and standard
 * errors (finish/); the model file
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/regression/check.h"
#include "analysis/regression/finish/finish.h"
#include "analysis/regression/memory_needs.h"
#include "analysis/regression/preview.h"
#include "analysis/regression/resume.h"
#include "analysis/regression/validation/path.h"
#include "analysis/regression/validation/sites.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/vector.h"
#include "method/method.h"
#include "method/solver/hessian_basis.h"

/* An intercept has no penalty, but its curvature is seldom less: a logistic one has this much if
 * one row in a thousand is positive. */
#define INTERCEPT_CURVATURE 1e-3

struct regression {
    struct problem problem;
    struct minimization task;
    double *resume;
    struct path path;
    struct finish finish;
    struct site_validation validation;
    struct fitted fitted;
};

static void choose_reading(const struct settings *settings, struct reading *reading)
{
    reading->target_is_class = settings->model && model_classifies(settings->model);
    reading->target_is_count = settings->model && settings->model->target == TARGET_COUNT;
    reading->target_is_positive = settings->model && settings->model->target == TARGET_POSITIVE;
}

static bool load(struct study *study)
{
    struct regression *s = study->state;
    return problem_load(&s->problem, study);
}

static double known_convexity(const struct problem *problem)
{
    const double *scale = problem->scaling.scale;
    double widest = scale ? vector_peak(problem->schema->features, scale) : 1;
    return fmin(problem->glm.l2 / (widest * widest),
                problem->glm.intercept ? INTERCEPT_CURVATURE : HUGE_VAL);
}

static void state_task(struct regression *s, const struct study *study)
{
    struct problem *problem = &s->problem;
    size_t n = problem->objective->size;
    s->task = (struct minimization){
        .objective = problem->objective,
        .thresholds = problem->thresholds,
        .tuning = &study->settings->tuning,
        .rule = problem->glm.model->loss ? &problem->bound.rule : NULL,
        .known_convexity = known_convexity(problem),
        .rows = study->rows,
        .start = problem->plugin ? problem->plugin->start : NULL,
    };
    s->resume = study->saved ? NEW(double, n) : NULL;
    if (s->resume && resume_restore(problem, study->saved, s->resume, &s->task.before))
        s->task.resume = s->resume;
}

static enum outcome prepare(struct study *study)
{
    struct regression *s = study->state;
    BEGIN(study->at);
    AWAIT(study->at, problem_build(&s->problem));
    REQUIRE(finish_check(&s->problem, study->error));
    REQUIRE(refits_check(&s->problem, study->error));
    REQUIRE(hessian_basis_suits(&study->settings->tuning, s->problem.objective, study->error));
    state_task(s, study);
    END(study->at);
}

static void count_needs(struct study *study, struct needs *needs)
{
    struct regression *s = study->state;
    minimize_footprint(study->solver, &s->task, &needs->work);
    finish_footprint(&s->problem, &needs->work);
    refits_footprint(&s->problem, &needs->work);
    needs->file_bytes = memory_of_model_file(&s->problem);
    needs->point_bytes = (double)s->problem.objective->size * sizeof(double);
}

static void pass_over_held_out(const void *source, double sums[SCORE_SUMS],
                               prediction_visitor *visit, void *context)
{
    const struct regression *s = source;
    predict_rows(&s->fitted, &s->problem.held_out, sums, visit, context);
}

static bool score_held_out(struct regression *s, struct study *study)
{
    struct scores *scores = &study->held_out.scores;
    study->held_out.is_there = s->problem.held_out.row_count > 0;
    if (!study->held_out.is_there)
        return true;
    study->held_out.scored = (struct scored_rows){pass_over_held_out, s, s->fitted.model};
    scores->floor = policy_least_rows(&study->resources->policy);
    scores_measure(scores, &study->held_out.scored);
    study->held_out.rows = number_to_count(scores->sums[SCORE_ROWS]);
    if (vector_is_finite(RANKED_SCORE_SUMS, scores->sums))
        return true;
    error_set(study->error, "%s: the held-out rows' loss overflows", s->problem.held_out.path);
    return study_fail_here(study);
}

static void write_findings(struct regression *s, struct study *study)
{
    struct problem *problem = &s->problem;
    struct findings *findings = &study->findings;
    const struct monitor *monitor = &study->solver->monitor;
    const struct run *run = &study->solver->run;
    struct fitted fitted = problem_fitted(problem);
    fitted.coefficients = s->finish.coefficients;
    fitted.std_errors = s->finish.inference.std_errors;
    fitted.degrees_of_freedom = s->finish.inference.degrees_of_freedom;
    fitted.covariance = s->finish.covariance.matrix;
    sandwich_describe(&s->finish.sandwich, &fitted);
    fitted.statistics = s->finish.statistics.result;
    fitted.feature_means = problem->feature_means;
    fitted.warnings = &findings->warnings;
    fitted.status = monitor->verdict == VERDICT_CONVERGED ? "converged" : "stopped";
    fitted.objective = run->value;
    s->fitted = fitted;

    struct buffer more = {0};
    path_write(&s->path, &more);
    site_validation_write(&s->validation, &more);
    settings_put_problem(study->settings, &more);
    fitted.more = buffer_text(&more);
    model_file_write(&fitted, &findings->file);
    buffer_free(&more);
    findings->fixed_length = monitor->verdict == VERDICT_RAN;
    findings->success = findings->fixed_length || monitor->verdict == VERDICT_CONVERGED;
    monitor_explain(run, &findings->message);
}

static enum outcome fit(struct study *study)
{
    struct regression *s = study->state;
    struct strings *warnings = &study->findings.warnings;
    BEGIN(study->at);
    study->bad_input = false;
    if (settings_choose_penalty(study->settings)) {
        AWAIT(study->at, path_follow(&s->path, &s->problem));
        problem_set_penalty(&s->problem, path_choice(&s->path));
        s->task.known_convexity = known_convexity(&s->problem);
        s->task.resume = s->task.resume ? s->task.resume : s->path.best_point;
    }
    AWAIT(study->at, minimize(study->solver, &s->task));
    s->finish = (struct finish){.problem = &s->problem,
                                .run = &study->solver->run,
                                .monitor = &study->solver->monitor,
                                .warnings = warnings};
    AWAIT(study->at, finish_run(&s->finish));
    if (study->settings->validate)
        AWAIT(study->at, site_validation_run(&s->validation, &s->problem));
    write_findings(s, study);
    REQUIRE(score_held_out(s, study));
    END(study->at);
}

static void free_state(struct study *study)
{
    struct regression *s = study->state;
    site_validation_free(&s->validation);
    path_free(&s->path);
    finish_free(&s->finish);
    problem_free(&s->problem);
    free(s->resume);
}

static void save(const struct study *study, const double *x, struct saved_point *point)
{
    const struct regression *s = study->state;
    resume_save(&s->problem, x, point);
}

static void preview(const struct study *study, const double *x, struct preview *out)
{
    const struct regression *s = study->state;
    preview_take(&s->problem, x, out);
}

static bool is_light(const struct study *study)
{
    const struct regression *s = study->state;
    return !finish_is_heavy(&s->finish) && !study->settings->validate;
}

const struct analysis regression_analysis = {
    .name = "regression",
    .summary = "fits a model",
    .leaves =
        "each column's count, sum and sum of squares; the loss, its gradient and its Hessian at "
        "each step; which classes occur with each level; the likelihood; and the scores of any "
        "held-out rows",
    .keys = "model|formula|where|se|validate|l2|l1|delta|plugin|inference|no-intercept|target|"
            "ignore|categorical|weights|"
            "positive|missing|missing-codes|not-missing",
    .minimizes = true,
    .check = regression_check,
    .reading = choose_reading,
    .state_size = sizeof(struct regression),
    .load = load,
    .prepare = prepare,
    .run = fit,
    .needs = count_needs,
    .free = free_state,
    .save = save,
    .preview = preview,
    .is_light = is_light,
};
