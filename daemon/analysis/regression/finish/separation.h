/* Whether a fit has no finite optimum: some direction makes no row's loss worse, and some row's
 * better, however far the coefficients go along it. Each test here is a proof, to rounding. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_SEPARATION_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_SEPARATION_H

#include "data/schema.h"
#include "method/solver/run.h"
#include "model/precise.h"

struct separation {
    /* Set by the caller. */
    struct run *run;
    struct precise *precise;
    const struct schema *schema;
    const char *ignored; /* the job's `ignore`, for the advice */
    bool penalised;      /* then only the intercept can run off */

    /* Results. */
    bool found;
    struct error message; /* names what separates, and what to do about it */

    /* Private. */
    resume_point at;
    bool terms_tested;
    double *flags, *direction, verdicts[2];
};

/* Whether the model is one that can be separated at all. */
bool separation_is_possible(const struct model *model);

/* Resumable. Tests each feature, each reference level and the intercept on its own. It does so only
 * once. */
enum outcome separation_test_terms(struct separation *separation);

/* Resumable. Tests a Newton step, leaving out entries that are mere rounding. It overwrites the
 * precise direction. */
enum outcome separation_test_step(struct separation *separation, const double *step);

/* Whether the precise point puts every row of this node strictly in its own class. */
bool separation_is_complete_here(const struct precise *precise);

/* For a caller that has its own evidence: sets `found`, and blames the direction, unless a test has
 * found something already. */
void separation_blame(struct separation *separation, const double *direction);

#endif
