/* The gradient that all nodes share, kept near the true one by quantized rounds.
 *
 * Each node sends the change in its gradient since what it has sent so far, so errors never build
 * up. The change is quantized in the basis of the last Hessian, if there is one, where an error
 * of the same size matters alike in every direction. */
#ifndef MESHFIT_METHOD_AUTO_SHARED_GRADIENT_H
#define MESHFIT_METHOD_AUTO_SHARED_GRADIENT_H

#include "mesh/quantized_sum.h"
#include "method/solver/run.h"

/* What a node reports where its loss overflows. Sums of it are still finite. */
#define OUT_OF_RANGE 1e300

struct shared_gradient {
    struct quantized_sum sum;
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

    double *hessian, *factor; /* NULL before the first */
    double damping;
    bool has_factor; /* under l1 the basis stays as it is, since zeros are tied to its axes */
};

/* What it writes to: vectors of x's size, and from its first Hessian on these bytes more. */
enum { SHARED_GRADIENT_VECTORS = 7 };
double shared_gradient_hessian_bytes(const struct run *run);

/* For a zeroed struct. Its memory is the run's. */
void shared_gradient_start(struct shared_gradient *shared, struct run *run);

/* Takes this node's own gradient at x, which must last until the rounds for it are over. */
void shared_gradient_evaluate(struct shared_gradient *shared, struct run *run, const double *x);

/* A step that overshoots may have a vast gradient, and taking that back by differences would leave
 * its rounding errors behind. So all nodes go back to the gradient that they last kept. */
void shared_gradient_keep(struct shared_gradient *shared, const struct run *run, double *gradient);
void shared_gradient_go_back(struct shared_gradient *shared, const struct run *run,
                             const double *gradient);

/* Brings the shared gradient to within about `tolerance` of the one last evaluated. */
enum outcome shared_gradient_round(struct shared_gradient *shared, struct run *run,
                                   double tolerance);

/* At the root, before the sum goes down. The more nodes, the finer the grid that their errors add
 * up on; but the sum itself needs none so fine. What is rounded off becomes the root's to send. */
void shared_gradient_coarsen(struct shared_gradient *shared, const struct run *run);

/* The same as a round, but it also adds up the Hessians at x, and makes their sum the new basis.
 * Curvatures below `least_eigenvalue` are not worth telling apart; `damping` is added to all. */
enum outcome shared_gradient_rebase(struct shared_gradient *shared, struct run *run,
                                    const double *x, double least_eigenvalue, double damping);

#endif
