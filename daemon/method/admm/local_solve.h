/* Moves a node's x to the minimum of
 *
 *     f_i(x) + p.x + (weight/2) |x - centre|^2
 *
 * by L-BFGS, with no message. Its pairs serve from one solve to the next. */
#ifndef MESHFIT_METHOD_ADMM_LOCAL_SOLVE_H
#define MESHFIT_METHOD_ADMM_LOCAL_SOLVE_H

#include "method/auto/lbfgs.h"

enum { LOCAL_SOLVE_VECTORS = 7, LOCAL_SOLVE_PAIRS = 20 };

struct local_solve {
    /* Of the last solve's move s: s.s, and s times the change in f_i's gradient. */
    double squared_length, bend;
    double *direction; /* the caller may use it between solves */

    /* Private. */
    struct run *run;
    const double *p, *centre;
    double precision, weight;
    resume_point at;
    struct lbfgs lbfgs;
    double scale; /* the first guess at the inverse Hessian */
    double *start, *start_g, *g, *gradient, *trial, *trial_gradient;
    double own_value, value, best_value, best_norm;
    unsigned steps, idle_steps;
};

/* `p` and `centre` may change between solves. A solve ends when its error is below `precision`
 * times the length of its move, or down to rounding. */
void local_solve_open(struct local_solve *solve, struct run *run, const double *p,
                      const double *centre, double precision);

/* Resumable, since it gives the node a turn when it has computed for long. */
enum outcome local_solve_run(struct local_solve *solve, double weight);

#endif
