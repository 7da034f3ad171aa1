/* Newton steps from exact sums, from where a method has stopped to the optimum itself.
 *
 * They end when a step is a small part of a standard error, and leaves the Hessian as it was. That
 * last step is taken too, so the error left is far smaller. On the way they find the columns that
 * are dependent, and whether there is a finite optimum at all. */
#ifndef MESHFIT_FIT_FINISH_NEWTON_H
#define MESHFIT_FIT_FINISH_NEWTON_H

#include "fit/finish/active_set.h"
#include "fit/finish/aliases.h"
#include "fit/finish/ridge.h"
#include "fit/finish/separation.h"
#include "fit/finish/step_length.h"

enum newton_end { NEWTON_GOING, NEWTON_EXACT, NEWTON_SEPARABLE, NEWTON_GAVE_UP };

/* Vectors have the layout of model/precise.h. */
struct newton {
    struct run *run;
    struct precise *precise;
    struct separation *separation;
    double *start; /* kept as a point with the same predictions, and zeros for the aliases */

    enum newton_end end;
    double *high, *low;    /* the point is their sum */
    double *deviations;    /* the square roots of the inverse Hessian's diagonal */
    double value;          /* of F */
    struct alias *aliases; /* of each place */
    unsigned steps;

    resume_point at, step_at;
    struct basis basis;
    struct active_set active;
    struct ridge ridge;
    struct step_length search;
    struct gram_sums sums;
    double *block, *step, misfit;
    double errors;            /* the step's length, in standard errors */
    bool rank_known, ranking; /* whether all dependent columns are held, or are being looked for */

    /* The Hessian of a piecewise loss may be singular. Then the straight pieces are given a little
     * curvature to step by; but a fit ends on that only if it is singular at the end too. */
    bool stiffened, singular_here;

    /* A far outlier can make up all of a column's curvature long after its loss has faded, and then
     * hides that the other rows want to move. So one step is tried without the faded rows. If it
     * gets nowhere, they hold the fit where it is; or the other rows leave a column undecided. */
    enum { PROBE_NONE, PROBE_UNDER_WAY, PROBE_HELD, PROBE_SINGULAR } probe;
    unsigned passes, unresolved_passes, drifting_steps, slight_steps;
};

/* The caller sets the first four fields. After one run there may be more, with another delta. */
void newton_open(struct newton *newton);
enum outcome newton_run(struct newton *newton);

#endif
