/* basis=hessian: the variables in which the nodes' mean Hessian is the identity.
 *
 * They are laid out around an origin x0. With H the summed Hessian and L L' = (H + damping I) / N,
 * a method's z stands for x = x0 + inverse(L') z, and the gradient that it is given is
 *
 *     inverse(L) (g(x) - g(x0) + the mean of all nodes' g(x0))
 *
 * These sum to the true gradient, and at z = 0 they are the same on every node. So a method that
 * starts there starts with its trackers at the exact gradient. restart.h says when it does. */
#ifndef MESHFIT_METHOD_SOLVER_HESSIAN_BASIS_H
#define MESHFIT_METHOD_SOLVER_HESSIAN_BASIS_H

#include "method/solver/run.h"

/* A point in the model's variables, with what all nodes have summed there. */
struct summed_point {
    double *x;
    double *own_gradient;
    double *sums; /* the mean of the nodes' gradients, and after it F */
};

struct hessian_basis {
    struct summed_point origin;
    double smoothness; /* the greatest L_i in these variables, at least 1 */
    double concavity;  /* how far the least curvature of any f_i is below 0 */
    bool damped;       /* by more than rounding calls for */
    uint64_t hessians; /* summed so far */

    /* Private. */
    resume_point at;
    double *own_hessian, *hessian, *factor;
    double *x, *spare;
    double damping, radius; /* the damping keeps a Newton step within that radius */
    double end_slope, maxima[2];
    unsigned trials;
};

/* What hessian_basis_open takes. */
enum { BASIS_VECTORS = 5, BASIS_TRIANGLES = 3 };

/* Fails, with the reason, if the objective is too large for it. */
bool hessian_basis_suits(const struct tuning *tuning, const struct objective *objective,
                         struct error *error);

/* The memory is the run's. The caller then fills in the origin. */
void hessian_basis_open(struct hessian_basis *basis, struct run *run);
void summed_point_open(struct summed_point *point, struct run *run);

/* Resumable. Sums the Hessians at the origin. The variables change at hessian_basis_factor. */
enum outcome hessian_basis_sum(struct hessian_basis *basis, struct run *run);

/* Resumable. Lays the variables out, with enough damping that Newton's step from the origin would
 * not overshoot by much, and agrees on the nodes' curvatures in them. */
enum outcome hessian_basis_factor(struct hessian_basis *basis, struct run *run);

/* Whether H foretold the mean gradient at `point` well enough to be kept for steps from there. */
bool hessian_basis_still_fits(struct hessian_basis *basis, const struct run *run,
                              const struct summed_point *point);

/* Whether the way from the origin to x has less curvature in H than in the damping. */
bool hessian_basis_is_blind(struct hessian_basis *basis, const struct run *run, const double *x);

/* Makes the next hessian_basis_factor keep Newton's step well short of x's distance. */
void hessian_basis_stay_short_of(struct hessian_basis *basis, size_t n, const double *x);

/* The x that z stands for. */
void hessian_basis_point(const struct hessian_basis *basis, size_t n, const double *z, double *x);

/* The gradient above: from the rows of `batch` at both x and x0, or from all if that is NULL.
 * Returns f_i(x), or 0 for a batch. */
double hessian_basis_gradient(struct hessian_basis *basis, struct run *run, const double *z,
                              const size_t *batch, size_t batch_size, double *gradient);

/* The norm of F's gradient at the origin, in these variables. */
double hessian_basis_norm(struct hessian_basis *basis, const struct run *run);

#endif
