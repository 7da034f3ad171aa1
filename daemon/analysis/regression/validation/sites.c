#include "analysis/regression/validation/sites.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"
#include "model/result_file.h"

/* Where classes are separable, the gain falls by only a factor of e in a round, so it takes
 * over 25. */
enum { MOST_ROUNDS = 20, MOST_OTHER_ROUNDS = 100 };

#define TOLERANCE_IN_ROWS 1e-10

void site_validation_free(struct site_validation *validation)
{
    refits_free(&validation->refits);
    free(validation->sums);
    validation->sums = NULL;
}

/* They start at 0, and so stay there for a feature that only the site has. */
static void open_refits(struct refits *refits, struct problem *problem)
{
    const struct study *study = problem->study;
    *refits = (struct refits){problem,
                              study->sites.names->count,
                              1,
                              study->sites.self,
                              1,
                              model_classifies(problem->glm.model) &&
                                      problem->glm.l2 + problem->settings->l1 == 0
                                  ? MOST_ROUNDS
                                  : MOST_OTHER_ROUNDS,
                              .tolerance = TOLERANCE_IN_ROWS / problem->bound.rows};
    refits_open(refits);
    for (size_t site = 0; site < refits->folds; site++) {
        refits->fits[site].l1 = problem->settings->l1;
        refits->fits[site].l2 = problem->glm.l2;
        refits->fits[site].is_done = !study->sites.rows[site];
    }
}

static void pass_over_rows(const void *source, double sums[SCORE_SUMS], prediction_visitor *visit,
                           void *context)
{
    const struct site_validation *validation = source;
    predict_rows(&validation->fitted, &validation->refits.problem->study->table, sums, visit,
                 context);
}

static void score_own_rows(struct site_validation *validation)
{
    const struct problem *problem = validation->refits.problem;
    const struct study *study = problem->study;
    struct scores scores = {.floor = policy_least_rows(&study->resources->policy)};
    validation->sums = NEW(double, validation->refits.folds *RANKED_SCORE_SUMS);
    if (!study->rows || !validation->refits.fits[study->sites.self].is_done)
        return;
    double *coefficients = NEW(double, validation->refits.n);
    glm_unscale(&problem->glm, problem->schema->features,
                validation->refits.fits[study->sites.self].x, coefficients);
    validation->fitted = problem_fitted(problem);
    validation->fitted.coefficients = coefficients;
    scores_take(&scores, &(struct scored_rows){pass_over_rows, validation, problem->glm.model});
    if (vector_is_finite(RANKED_SCORE_SUMS, scores.sums))
        vector_copy(SCORE_CALIBRATION, validation->sums + study->sites.self * RANKED_SCORE_SUMS,
                    scores.sums);
    free(coefficients);
}

static void warn_of_unscored(const struct site_validation *validation, struct study *study)
{
    for (size_t site = 0; site < validation->refits.folds; site++) {
        struct error text;
        error_set(&text,
                  "%s has no validation, since the other sites' rows alone have no finite fit; add "
                  "a penalty",
                  study->sites.names->items[site]);
        if (study->sites.rows[site] &&
            !(validation->sums[site * RANKED_SCORE_SUMS + SCORE_ROWS] > 0))
            strings_add(&study->findings.warnings, text.text);
    }
}

enum outcome site_validation_run(struct site_validation *validation, struct problem *problem)
{
    struct study *study = problem->study;
    BEGIN(validation->at);
    open_refits(&validation->refits, problem);
    AWAIT(validation->at, refits_run(&validation->refits));
    score_own_rows(validation);
    AWAIT(validation->at, gate_add(study->gate, "its own scores", study->rows, validation->sums,
                                   validation->refits.folds * RANKED_SCORE_SUMS));
    warn_of_unscored(validation, study);
    END(validation->at);
}

static void put_site(struct buffer *out, const struct model *model, const double *sums)
{
    double rows = sums[SCORE_ROWS], ranked = sums[SCORE_RANKED] > 0 ? rows : (double)NAN;
    buffer_print(out, ", \"rows\": %.0f", rows);
    result_put_field(out, "loss", sums[SCORE_LOSS] / rows);
    if (model_classifies(model)) {
        result_put_field(out, "accuracy", sums[SCORE_CORRECT] / rows);
    } else {
        result_put_field(out, "rmse", sqrt(sums[SCORE_SQUARES] / rows));
        result_put_field(out, "mae", sums[SCORE_DISTANCES] / rows);
    }
    if (model->target == TARGET_TWO_CLASSES)
        result_put_field(out, "auc",
                         sums[SCORE_POSITIVES] > 0 && sums[SCORE_POSITIVES] < ranked
                             ? sums[SCORE_AUC]
                             : (double)NAN);
    if (model->target == TARGET_TWO_CLASSES && model->likelihood)
        result_put_field(out, "brier", sums[SCORE_BRIER] / ranked);
}

void site_validation_write(const struct site_validation *validation, struct buffer *out)
{
    if (!validation->sums)
        return;
    const struct problem *problem = validation->refits.problem;
    result_put_key(out, "validation");
    for (size_t site = 0; site < validation->refits.folds; site++) {
        buffer_print(out, "%s\n    {\"site\": ", site ? "," : "[");
        result_put_string(out, problem->study->sites.names->items[site]);
        put_site(out, problem->glm.model, validation->sums + site * RANKED_SCORE_SUMS);
        buffer_print(out, "}");
    }
    buffer_print(out, "\n  ]");
}
