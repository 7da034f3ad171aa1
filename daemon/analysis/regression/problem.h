/* From this site's table to its share of the objective. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_PROBLEM_H
#define MESHFIT_ANALYSIS_REGRESSION_PROBLEM_H

#include "analysis/features.h"
#include "analysis/regression/bound.h"
#include "analysis/study.h"
#include "model/model_file.h"
#include "model/plugin.h"

struct problem {
    struct study *study;
    const struct settings *settings; /* the study's, but with any penalty as it has been chosen */
    struct schema *schema;           /* the study's, which problem_build settles */

    /* What problem_build gives. */
    struct table held_out;
    double target_mean, offset_mean;
    double *feature_means; /* NULL unless every feature has its statistics */
    struct scaling scaling;
    struct glm_terms glm;
    struct objective *objective;
    struct plugin *plugin; /* the objective, if it is one */
    struct bound bound;    /* zero unless the model has a loss */
    double *thresholds;    /* of the l1 penalty, or NULL */

    /* Private. */
    resume_point at, part_at;
    struct settings chosen; /* shares all that the study's point to */
    struct features features;
    const struct meshfit_objective *code;
    struct design design;
    struct moments moments;
    double sizes[2];
};

/* Starts a zeroed problem, checks the study's table, and loads any plug-in. */
bool problem_load(struct problem *problem, struct study *study);

/* Resumable. Takes the study's table, and sums the statistics by which the features are scaled. */
enum outcome problem_build(struct problem *problem);

/* Once it is built: fills in the penalty that cross-validation has chosen. */
void problem_set_penalty(struct problem *problem, double penalty);

bool problem_has_offsets(const struct problem *problem);

/* The parts of a model that are known before the fit. They point into the problem. */
struct fitted problem_fitted(const struct problem *problem);

void problem_free(struct problem *problem);

#endif
