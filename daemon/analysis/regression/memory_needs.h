/* What a regression will write to, worked out before it is allocated. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_MEMORY_NEEDS_H
#define MESHFIT_ANALYSIS_REGRESSION_MEMORY_NEEDS_H

#include "analysis/regression/problem.h"

/* Once the schema is settled: the bytes that the design, its scaling and the objective add to the
 * study's table. */
double memory_of_design(const struct problem *problem);

/* Once the problem is built: adds what Newton steps on its losses take. */
void memory_of_newton_steps(const struct problem *problem, struct footprint *footprint);

/* Once the problem is built: about how long its model file will be. */
double memory_of_model_file(const struct problem *problem);

#endif
