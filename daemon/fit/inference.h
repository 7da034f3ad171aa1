/* What follows an unpenalised fit, from exact Hessians: which features are collinear, whether a
 * finite optimum exists at all, and the standard errors. */
#ifndef MESHFIT_FIT_INFERENCE_H
#define MESHFIT_FIT_INFERENCE_H

#include "data/schema.h"
#include "fit/run.h"

struct inference {
    struct run *run;
    const struct glm_terms *glm;
    const struct schema *schema;
    struct strings *warnings;

    /* In the user's units and x's layout, with NaN where there is none; or NULL. */
    double *std_errors;
    double degrees_of_freedom; /* of the t distribution, or 0 for the normal */

    resume_point at;
    double *sums, *factor, *point, *step; /* sums: the Hessian, and then the gradient */
    bool *aliased;
    size_t rank;
    unsigned newton_steps;
    double reach;
};

/* The caller sets the first four fields. A collinear feature's coefficient is moved into the
 * others', in the run's model, which leaves every prediction as it was. */
enum outcome inference_run(struct inference *inference);

#endif
