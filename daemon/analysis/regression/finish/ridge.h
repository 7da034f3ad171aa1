/* The l2 penalty, which every node adds to the sums for itself.
 *
 * Under it alone, a softmax's optimum has each feature's weights sum to zero. So one class can be
 * held, and the penalty put on the weights less their mean. Otherwise the direction in which all
 * classes move together would have no curvature but the penalty's, which may be next to none. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_RIDGE_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_RIDGE_H

#include "analysis/regression/finish/basis.h"

struct ridge {
    double l2;
    bool centred; /* over the classes */
};

/* The penalty's Hessian between two vectors of coefficients. */
double ridge_product(const struct ridge *ridge, const struct basis *basis, const double *a,
                     const double *b);

/* Adds the penalty at the point to the value, the gradient and the Hessian in the basis. */
void ridge_add_penalty(const struct ridge *ridge, const struct basis *basis, const double *point,
                       const struct gram_sums *sums);

#endif
