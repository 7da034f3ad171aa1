/* Newton steps under an l1 penalty. While every coefficient keeps its sign and every zero stays, F
 * is smooth. A step stops where a coefficient reaches zero; and once the steps have ended, the zero
 * whose gradient most exceeds the penalty is let go. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_ACTIVE_SET_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_ACTIVE_SET_H

#include "analysis/regression/finish/basis.h"

struct active_set {
    double *slopes; /* of the penalty: l1 times each coefficient's sign, and 0 for an intercept */
    double l1;      /* if 0, the functions do nothing */
};

/* Takes the signs and zeros from the point. The memory is the run's. */
void active_set_open(struct active_set *active, struct run *run, const struct basis *basis,
                     double l1, const double *point);

/* Holds the zeros. */
void active_set_hold(const struct active_set *active, struct basis *basis);

/* Adds the penalty to the summed value and gradient. */
void active_set_add_penalty(const struct active_set *active, const struct basis *basis,
                            const double *point, const struct gram_sums *sums);

/* Shortens `length` to where the first of `size` coefficients reaches zero, and returns its place;
 * or NOT_FOUND. */
size_t active_set_first_zero(const struct active_set *active, const double *point,
                             const double *step, size_t size, double *length);

/* Lets a zero go if its gradient is too steep, and returns whether it did. `noise` is how far the
 * gradient may be from the optimum's, where a column's curvature is 1. */
bool active_set_release(struct active_set *active, const struct basis *basis,
                        const struct gram_sums *sums, double noise);

#endif
