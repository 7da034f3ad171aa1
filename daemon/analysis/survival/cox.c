/* Cox's regression. Where sites share a baseline, its objective is no sum of the sites' own, so it
 * takes Newton steps of its own in place of a method. See docs/models.md.
 *
 *     prepare:  the design, the event times (timeline.c), and who is at risk when (risk_sets.c)
 *     run:      the steps (cox_steps.c); standard errors and the test (cox_checks.c); the model
 * file
 */
#include <math.h>
#include <stdlib.h>

#include "analysis/analysis.h"
#include "analysis/features.h"
#include "analysis/inference/covariance.h"
#include "analysis/regression/check.h"
#include "analysis/survival/cox_checks.h"
#include "analysis/survival/cox_steps.h"
#include "base/memory.h"
#include "base/portable.h"
#include "model/result_file.h"

enum { NUMBER_BYTES = 23, TRIANGLES = 10 };

struct cox {
    struct features features;
    struct subjects subjects;
    struct design design;
    struct moments moments;
    struct scaling scaling;
    double *feature_means, total, l2;
    struct timeline timeline;
    struct risk_sets sets;
    struct basis basis;
    struct cox_steps steps;
    struct covariance covariance;
    struct sandwich sandwich;
    struct proportionality test;
    struct buffer more; /* keys for the model file */
};

static bool shares_baseline(const struct formula *formula)
{
    for (size_t i = 0; i < formula->predictor_count; i++)
        if (formula->predictors[i].is_used && predictor_is_site_strata(&formula->predictors[i]))
            return false;
    return true;
}

static bool build_design(struct cox *s, struct study *study)
{
    size_t n = study->schema->features, count;
    if (!n || n > MAX_HESSIAN_SIDE)
        return FAIL(study->error,
                    "a Cox model has from 1 to %d coefficients, and this one has %zu%s",
                    MAX_HESSIAN_SIDE, n, n ? "" : "; for curves alone, use --analysis survival");
    if (!features_check_count(study, n) || !sandwich_check(study, n))
        return false;
    design_build(&s->design, &study->table, study->schema);
    design_keep(&s->design, false);
    uint32_t *features = schema_notable(study->schema, &count);
    moments_measure(&s->moments, &s->design, features, count);
    return true;
}

/* The risk sets centre the features, each stratum's by itself. */
static void scale_design(struct cox *s, const struct study *study)
{
    bool fills = study->settings->missing == MISSING_MEAN;
    s->total = s->moments.total;
    s->l2 = study->settings->l2;
    s->feature_means = moments_means(&s->moments);
    scaling_choose(&s->scaling, &s->moments, s->design.width, true, s->l2, fills);
    free(s->scaling.centre);
    s->scaling.centre = NULL;
    if (fills)
        design_fill(&s->design, s->scaling.means);
}

static enum outcome prepare(struct study *study)
{
    struct cox *s = study->state;
    BEGIN(study->at);
    s->features = (struct features){study, .settling = settings_settling(study->settings)};
    AWAIT(study->at, features_settle(&s->features));
    REQUIRE(subjects_open(&s->subjects, study, true) && build_design(s, study));
    s->timeline = (struct timeline){
        study, &s->subjects, .is_shared = shares_baseline(settings_formula(study->settings))};
    AWAIT(study->at, timeline_build(&s->timeline));
    AWAIT(study->at, moments_add_up(&s->moments, study->gate, study->rows));
    scale_design(s, study);
    s->sets = (struct risk_sets){study, &s->design, &s->timeline, .basis = &s->basis};
    AWAIT(study->at, risk_sets_open(&s->sets));
    REQUIRE(s->sets.events > 0 || FAIL(study->error, "every row with an event has a weight of 0"));
    END(study->at);
}

static void estimate_needs(struct study *study, struct needs *needs)
{
    size_t n = study->schema->features;
    footprint_add(&needs->work,
                  (double)(TRIANGLES * triangle(n) + 2 * RISK_BLOCK_ROWS * n) * sizeof(double),
                  NULL);
    needs->file_bytes = (double)(NUMBER_BYTES * n * (n <= MAX_COVARIANCE_SIDE ? n + 8 : 8));
}

static bool infers(const struct cox *s, const struct study *study)
{
    return settings_infers(study->settings, s->l2) && !s->steps.obstacle;
}

static void find_statistics(const struct cox *s, struct fit_statistics *statistics)
{
    *statistics = fit_statistics_none();
    statistics->log_likelihood = -s->steps.loss;
    statistics->null_log_likelihood = -s->steps.null_loss;
    statistics->deviance = 2 * s->steps.loss;
    statistics->null_deviance = 2 * s->steps.null_loss;
    statistics->r_squared = 1 - portable_exp(2 * (s->steps.loss - s->steps.null_loss) / s->total);
    statistics->parameters = (double)s->covariance.rank;
    statistics->observations = s->total;
    statistics->response_mean = s->sets.events / s->total;
}

static void write_findings(struct cox *s, struct study *study)
{
    const struct settings *settings = study->settings;
    struct findings *findings = &study->findings;
    result_put_key(&s->more, "events");
    result_put_number(&s->more, s->sets.events);
    settings_put_problem(settings, &s->more);
    struct fitted fitted = {.model = settings->model,
                            .schema = study->schema,
                            .classes = 1,
                            .coefficients = s->steps.point,
                            .std_errors = s->covariance.std_errors,
                            .covariance = s->covariance.matrix,
                            .feature_means = s->feature_means,
                            .missing = settings->missing,
                            .means = s->scaling.means,
                            .warnings = &findings->warnings,
                            .more = buffer_text(&s->more),
                            .status = s->steps.obstacle ? "stopped" : "converged",
                            .l2 = s->l2,
                            .l1 = settings->l1,
                            .objective = s->steps.value,
                            .nodes = study->sites.names,
                            .rows = study->sites.rows,
                            .secure = settings->secure};
    if (infers(s, study))
        find_statistics(s, &fitted.statistics);
    sandwich_describe(&s->sandwich, &fitted);
    model_file_write(&fitted, &findings->file);
    findings->success = !s->steps.obstacle;
    error_set(&findings->message, "%s",
              s->steps.obstacle  ? s->steps.obstacle
              : infers(s, study) ? EXACT_WITH_ERRORS
                                 : EXACT_WITHOUT_ERRORS);
}

static enum outcome run(struct study *study)
{
    struct cox *s = study->state;
    struct strings *warnings = &study->findings.warnings;
    BEGIN(study->at);
    study->bad_input = false;
    basis_open(&s->basis, &study->solver->run, s->sets.n, 1, 0, &s->scaling, study->sites.all_rows);
    s->steps = (struct cox_steps){&s->sets, &s->basis, s->total, study->settings->l1, .l2 = s->l2};
    AWAIT(study->at, cox_steps_run(&s->steps));
    aliases_warn(s->steps.aliases, &s->basis, study->schema, false, warnings);
    if (infers(s, study))
        covariance_open(&s->covariance, &s->basis);
    if (infers(s, study) && study->settings->errors) {
        REQUIRE(sandwich_open(&s->sandwich, study, s->covariance.rank) &&
                cox_add_residuals(&s->sandwich, &s->sets));
        AWAIT(study->at, sandwich_sum(&s->sandwich));
    }
    if (infers(s, study)) {
        covariance_find(&s->covariance, &s->basis, s->steps.aliases, s->sandwich.meat,
                        1 / s->total / (s->sandwich.meat ? s->total : 1));
        s->test = (struct proportionality){&s->sets, .total = s->total};
        AWAIT(study->at, proportionality_test(&s->test, &s->more));
    }
    write_findings(s, study);
    END(study->at);
}

static void free_state(struct study *study)
{
    struct cox *s = study->state;
    buffer_free(&s->more);
    proportionality_free(&s->test);
    sandwich_free(&s->sandwich);
    covariance_free(&s->covariance);
    risk_sets_free(&s->sets);
    timeline_free(&s->timeline);
    free(s->feature_means);
    scaling_free(&s->scaling);
    moments_free(&s->moments);
    design_free(&s->design);
    subjects_free(&s->subjects);
    features_free(&s->features);
}

const struct analysis cox_analysis = {
    .name = "regression",
    .summary = "fits a model",
    .leaves =
        "each column's count, sum and sum of squares; and the loss, its gradient and its Hessian "
        "at each step. Unless the formula has strata(" SITE_NAME
        "), also each time at which there is "
        "an event, and for each of those, sums over the rows at risk and those with the event",
    .keys = "model|formula|where|se|l2|l1|inference|ignore|categorical|weights|positive|missing|"
            "missing-codes|not-missing",
    .check = regression_check,
    .state_size = sizeof(struct cox),
    .prepare = prepare,
    .run = run,
    .needs = estimate_needs,
    .free = free_state,
};
