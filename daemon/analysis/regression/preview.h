/* A glimpse of the coefficients while a fit is under way. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_PREVIEW_H
#define MESHFIT_ANALYSIS_REGRESSION_PREVIEW_H

#include "analysis/analysis.h"
#include "analysis/regression/problem.h"

/* Fills an empty preview with the largest coefficients of x, in the user's units. */
void preview_take(const struct problem *problem, const double *x, struct preview *preview);

#endif
