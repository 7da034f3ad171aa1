/* How near the optimum a method has come, from the gradient and a lower bound on the curvature.
 *
 * Errors are counted in standard errors. With H the Hessian of F, M the rows and g the gradient,
 * no coefficient is off by more than sqrt(M g' inverse(H) g / dispersion) of its own. A ridge
 * penalty bounds H from below, so that needs no Hessian. Where it does not bound it well, Newton
 * steps finish the fit (finish/newton.h); and where they cannot, a least curvature is assumed. */
#ifndef MESHFIT_METHOD_SOLVER_BOUND_H
#define MESHFIT_METHOD_SOLVER_BOUND_H

#include "analysis/settings.h"
#include "model/objective.h"

/* The bound is the worst case, and a fit that meets it is usually a hundred times nearer. */
#define CERTIFIED_ERRORS 1e-3

struct bound {
    const struct glm_terms *glm; /* NULL if the fit stops on the gradient alone */
    const struct settings *settings;
    size_t n;
    double rows;       /* their weight, or their number if that is more */
    bool can_finish;   /* Newton steps may follow the method */
    bool by_curvature; /* the bound is worth working out; otherwise those steps must follow */
    size_t sum_count;  /* of what bound_measure gives */
    double curvature;  /* the rows' mean, as last summed */
};

/* `rows` is their number, at all nodes. */
struct bound bound_for(const struct settings *settings, const struct glm_terms *glm, size_t n,
                       double rows);

/* Whether Newton steps will finish whatever the method leaves undone. */
static inline bool bound_leaves_to_newton(const struct bound *bound)
{
    return bound->can_finish && tuning_certifies(&bound->settings->tuning);
}

/* One standard error, as a value of sqrt(g' inverse(H) g), where F is `value`. */
double bound_unit(const struct bound *bound, double value);

/* This node's share of the sums that the bound needs beside the gradient. */
void bound_measure(const struct bound *bound, struct objective *objective, const double *x,
                   double *sums);
void bound_adopt(struct bound *bound, const double *sums);

/* The most standard errors by which a coefficient is off. With NULL for `sums` it leaves out the
 * intercepts, and is only a guess. */
double bound_errors(const struct bound *bound, const double *subgradient, double value,
                    const double *sums);

/* The gradient's norm at which the method can stop, going by its norm and errors at one point. */
double bound_aim(const struct bound *bound, double first_norm, double norm, double value,
                 double errors);

/* What is certified once the errors are within CERTIFIED_ERRORS, in words. */
const char *bound_statement(const struct bound *bound);

#endif
