/* The gradient that all nodes share, kept near the true one by quantized rounds.
 *
 * Each node sends the change in its gradient since what it has sent so far, so errors never build
 * up. The change is quantized in the basis of the last Hessian, if there is one, where an error
 * of the same size matters alike in every direction. */
#ifndef MESHFIT_METHOD_AUTO_SHARED_GRADIENT_H
#define MESHFIT_METHOD_AUTO_SHARED_GRADIENT_H

#include "method/auto/shared_hessian.h"

/* What a node reports where its loss overflows. Sums of it are still finite. */
#define OUT_OF_RANGE 1e300

struct shared_gradient {
    struct quantized_sum sum;
    const struct run *run;
    resume_point at;
    double *own, *sent; /* this node's true gradient, and the sum of what it has sent */
    double *kept;       /* `sent`, as it was at the last point that was kept */
    double own_value;

    double *gradient;            /* the sum over the nodes of `sent` */
    const double *point;         /* where it was last evaluated */
    double value;                /* with any l1 penalty */
    double size;                 /* of the least subgradient, in the basis */
    double error;                /* how far off it is likely to be, in the same basis */
    double step, error_per_step; /* of the last round's grid, and its error over that */

    const double *basis; /* a factor, or NULL for the axes */
};

/* The vectors of x's size that it writes to. */
enum { SHARED_GRADIENT_VECTORS = 7 };

/* For a zeroed struct. Its memory is the run's. */
void shared_gradient_start(struct shared_gradient *shared, struct run *run);

/* Takes this node's own gradient at x, which must last until the rounds for it are over. */
void shared_gradient_evaluate(struct shared_gradient *shared, struct run *run, const double *x);

/* A step that overshoots may have a vast gradient, and taking that back by differences would leave
 * its rounding errors behind. So all nodes go back to the gradient that they last kept. */
void shared_gradient_keep(struct shared_gradient *shared, const struct run *run, double *gradient);
void shared_gradient_go_back(struct shared_gradient *shared, const struct run *run,
                             const double *gradient);

/* In place of a round: takes the totals of the last exact sum, which was at the point evaluated. */
void shared_gradient_take_exact(struct shared_gradient *shared, const struct run *run);

/* Brings the shared gradient to within about `tolerance` of the one last evaluated. Any Hessian
 * that has been offered to `sum` rides along. */
enum outcome shared_gradient_round(struct shared_gradient *shared, struct run *run,
                                   double tolerance);

/* Makes a factor the basis, or notes that the basis has changed. The last round must have been on a
 * fine grid, since the new basis may magnify its error. */
void shared_gradient_rebase(struct shared_gradient *shared, const struct run *run,
                            const double *factor);

#endif
