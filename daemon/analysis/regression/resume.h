/* Between a method's x and a saved point. Any node's iterate will do to resume from: the stopping
 * rule is exact, so where a fit starts affects only how soon it ends. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_RESUME_H
#define MESHFIT_ANALYSIS_REGRESSION_RESUME_H

#include "analysis/regression/problem.h"

/* Fills in all of the point but its figures. The caller frees its arrays. */
void resume_save(const struct problem *problem, const double *x, struct saved_point *point);

/* Sets x and the figures behind it. If features have come or gone, those that stayed keep their
 * coefficients, and the figures are zero. Returns false if the point is of no use. */
bool resume_restore(const struct problem *problem, const struct saved_point *point, double *x,
                    struct figures *before);

#endif
