/* F and its gradient at the coefficients as they are stored, after all rounding. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_STORED_OBJECTIVE_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_STORED_OBJECTIVE_H

#include "analysis/regression/problem.h"
#include "method/solver/run.h"
#include "model/precise.h"

struct stored_objective {
    /* Set by the caller. */
    const struct problem *problem;
    struct run *run;
    double *x;                  /* gets the coefficients in the method's units */
    struct precise *precise;    /* open, unless the model has no loss */
    const double *coefficients; /* in the user's units and x's layout */
    struct strings *warnings;   /* gets one if Huber's default delta does not suit the residuals */

    /* Results. */
    double norm; /* of the least subgradient */

    /* Private. */
    resume_point at;
    double *sums;
};

/* Whether F at these coefficients may differ from `value`, the method's last, or there is a warning
 * to look for. `certified` says whether the method's point is known to be near the optimum. */
bool stored_objective_is_needed(const struct problem *problem, double value, bool certified,
                                const double *coefficients);

/* Resumable. Sets `x`, `norm` and the run's value. */
enum outcome stored_objective_sum(struct stored_objective *stored);

#endif
