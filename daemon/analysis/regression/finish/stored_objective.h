/* F and its gradient at the coefficients as they are stored, after all rounding. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_STORED_OBJECTIVE_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_STORED_OBJECTIVE_H

#include "analysis/regression/problem.h"
#include "method/solver/run.h"
#include "model/precise.h"

struct stored_objective {
    const struct problem *problem;
    struct run *run;
    double *x;                  /* gets the coefficients in the method's units */
    struct precise *precise;    /* open, unless the model has no loss */
    const double *coefficients; /* in the user's units and x's layout */
    struct strings *warnings;   /* gets one if Huber's default delta does not suit the residuals */

    double norm; /* of the least subgradient */

    resume_point at;
    double *sums;
};

/* Whether the monitor's F may not be that of these coefficients, or there is a warning to look for.
 */
bool stored_objective_is_needed(const struct problem *problem, double value, bool certified,
                                const double *coefficients);

/* The caller sets the first five fields. It moves the monitor's mean and value there. */
enum outcome stored_objective_sum(struct stored_objective *stored);

#endif
