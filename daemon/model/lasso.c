#include "model/lasso.h"

#include <math.h>

double lasso_value(size_t n, const double *thresholds, const double *x)
{
    double sum = 0;
    for (size_t j = 0; thresholds && j < n; j++)
        sum += thresholds[j] * fabs(x[j]);
    return sum;
}

void lasso_least_subgradient(size_t n, const double *thresholds, const double *x, double *gradient)
{
    for (size_t j = 0; thresholds && j < n; j++)
        gradient[j] = x[j] != 0 ? gradient[j] + copysign(thresholds[j], x[j])
                                : lasso_shrink(gradient[j], thresholds[j]);
}

double lasso_slope(size_t n, const double *thresholds, const double *x, const double *direction,
                   double side)
{
    double sum = 0;
    for (size_t j = 0; thresholds && j < n; j++)
        sum += x[j] != 0 ? copysign(thresholds[j], x[j]) * direction[j]
                         : side * thresholds[j] * fabs(direction[j]);
    return sum;
}
