/* What a minimization will write to, worked out before it is allocated. Each function adds to the
 * footprint, and needs only the run's problem. */
#ifndef MESHFIT_METHOD_SOLVER_FOOTPRINT_H
#define MESHFIT_METHOD_SOLVER_FOOTPRINT_H

#include "method/solver/run.h"

/* Up to the first iteration. */
void footprint_of_start(const struct run *run, bool resumes, struct footprint *footprint);

/* From there on. */
void footprint_of_method(const struct run *run, struct footprint *footprint);

#endif
