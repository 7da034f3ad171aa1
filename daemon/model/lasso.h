/* The l1 penalty, sum of t_j |x_j|, where t_j is l1 in x_j's units and 0 for an intercept. It is no
 * node's share: it is added once, to the sums. With NULL thresholds there is none. */
#ifndef MESHFIT_MODEL_LASSO_H
#define MESHFIT_MODEL_LASSO_H

#include <stddef.h>

double lasso_value(size_t n, const double *thresholds, const double *x);

/* Turns the smooth part's gradient into the least subgradient of the whole, in place. */
void lasso_least_subgradient(size_t n, const double *thresholds, const double *x, double *gradient);

/* The penalty's slope along `direction`, just after x if `side` is 1, and just before it if -1. */
double lasso_slope(size_t n, const double *thresholds, const double *x, const double *direction,
                   double side);

/* Moves z toward zero by the threshold, and no further. */
static inline double lasso_shrink(double z, double threshold)
{
    return z > threshold ? z - threshold : z < -threshold ? z + threshold : 0;
}

#endif
