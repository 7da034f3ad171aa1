/* How the default method learns F and its derivatives at a point, and how exactly. The results are
 * in its state's `shared`. The point must last until the call is done. */
#ifndef MESHFIT_METHOD_AUTO_ROUNDS_H
#define MESHFIT_METHOD_AUTO_ROUNDS_H

#include "method/solver/run.h"

#define NO_HESSIAN "set hessian=never" /* the advice if one does not fit in memory */

/* The error to allow in a summed gradient, as a share of it, unless the problem asks for less. */
double rounds_usual_accuracy(const struct run *run);

/* Resumable: one quantized round, on a grid that suits a gradient of the size `expected`, and more
 * if it turns out far smaller. If the state's `has_hessian` is set, a Hessian rides on the first.
 */
enum outcome rounds_evaluate(struct run *run, const double *x, double expected);

/* Resumable: one exact sum instead. Only if run_can_measure. */
enum outcome rounds_evaluate_exactly(struct run *run, const double *x);

#endif
