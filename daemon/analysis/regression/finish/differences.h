/* Newton steps for an objective that gives only its gradient: a plug-in, or a quadratic.
 *
 * The Hessian is taken by central differences along axes that the last one made orthonormal, so its
 * steps suit the objective whatever its units. Nothing is known of such an objective, so this may
 * well fail, and then the method's point stands. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_DIFFERENCES_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_DIFFERENCES_H

#include "method/solver/run.h"

enum { MOST_DIFFERENCED = 100, DIFFERENCE_LENGTHS = 8 };

struct differences {
    /* Set by the caller. */
    struct run *run;
    const double *start; /* where the method has stopped */

    /* Results. */
    bool exact;   /* the point is a minimum, and F is within 1e-12 of itself from the least there */
    bool lowered; /* F is clearly lower at the point than at the method's */
    double *point;
    unsigned steps;

    /* Private. */
    resume_point at;
    double *axes; /* a square, with an axis in each row */
    double *sums, *factor, *step, *trial, *above, *below;
    double value, failed, values[DIFFERENCE_LENGTHS];
};

/* Resumable. Its memory is the run's. */
enum outcome differences_run(struct differences *differences);

#endif
