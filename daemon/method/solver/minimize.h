/* The verb `minimize`: runs the job's method on F, the sum of all nodes' objectives. */
#ifndef MESHFIT_METHOD_SOLVER_MINIMIZE_H
#define MESHFIT_METHOD_SOLVER_MINIMIZE_H

#include "method/solver/run.h"

/* What it points to must last as long as the run, but for `start` and `resume`. */
struct minimization {
    struct objective *objective;
    const double *thresholds; /* of an l1 penalty, as in model/lasso.h; or NULL */
    const struct tuning *tuning;
    struct bound bound;
    double known_convexity; /* a lower bound on F's curvature, or 0 */
    uint64_t rows;          /* of all nodes */
    uint64_t own_rows;      /* that stand behind this node's objective */
    const double *start;    /* NULL for zero; the tolerance is relative to the gradient here */
    const double *resume;   /* a point to go on from if it is no worse than the start; or NULL */
    struct figures before;  /* of the fit that led to `resume` */
};

/* Resumable. When it is done, the run's monitor has the verdict and the minimizer. */
enum outcome minimize(struct run *run, const struct minimization *task);

#endif
