/* Newton steps from exact sums, from where a method has stopped to the optimum itself.
 *
 * They end when a step is a small part of a standard error, and leaves the Hessian as it was. That
 * last step is taken too, so the error left is far smaller. On the way they find the columns that
 * are dependent, and whether there is a finite optimum at all. */
#ifndef MESHFIT_FIT_FINISH_NEWTON_H
#define MESHFIT_FIT_FINISH_NEWTON_H

#include "fit/finish/active_set.h"
#include "fit/finish/ridge.h"
#include "fit/finish/separation.h"
#include "fit/finish/step_length.h"

enum newton_end { NEWTON_GOING, NEWTON_EXACT, NEWTON_SEPARABLE, NEWTON_GAVE_UP };

/* Vectors have the layout of model/precise.h. */
struct newton {
    struct run *run;
    struct precise *precise;
    struct separation *separation;
    double *start; /* kept as a point with the same predictions, and zeros where `aliased` */

    enum newton_end end;
    double *high, *low;     /* the point is their sum */
    double *deviations;     /* the square roots of the inverse Hessian's diagonal */
    double value;           /* of F */
    bool *aliased;          /* the column depends on those before it, so its coefficient is 0 */
    struct strings aliases; /* a warning for each, up to a few */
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
    unsigned passes, unresolved_passes, drifting_steps, slight_steps;
};

/* The caller sets the first four fields. After one run there may be more, with another delta. */
void newton_open(struct newton *newton);
enum outcome newton_run(struct newton *newton);

#endif
