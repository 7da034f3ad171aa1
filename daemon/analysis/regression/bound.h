/* Regression's stopping rule: how near the optimum a method has come, from the gradient and a lower
 * bound on the curvature.
 *
 * Errors are counted in standard errors. With H the Hessian of F, M the rows and g the gradient,
 * no coefficient is off by more than sqrt(M g' inverse(H) g / dispersion) of its own. A ridge
 * penalty bounds H from below, so that needs no Hessian. Where it does not bound it well, Newton
 * steps finish the fit (finish/newton.h); and where they cannot, a least curvature is assumed. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_BOUND_H
#define MESHFIT_ANALYSIS_REGRESSION_BOUND_H

#include "analysis/settings.h"
#include "method/solver/stopping_rule.h"

struct bound {
    struct stopping_rule rule;
    const struct glm_terms *glm;
    const struct settings *settings;
    size_t n;
    double rows;       /* their weight, or their number if that is more */
    bool can_finish;   /* Newton steps may follow the method */
    bool by_curvature; /* the bound is worth working out; otherwise those steps must follow */
    double curvature;  /* the rows' mean, as last summed */
};

/* For a model that has a loss, with n coefficients. It keeps both pointers. */
struct bound bound_for(const struct settings *settings, const struct glm_terms *glm, size_t n);

/* One standard error, as a value of sqrt(g' inverse(H) g), where F is `value`. */
double bound_unit(const struct bound *bound, double value);

#endif
