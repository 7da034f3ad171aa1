/* Steps under an l1 penalty, which land on exact zeros.
 *
 * Without a Hessian they are L-BFGS steps on the least subgradient that stay in one orthant
 * (Andrew and Gao's OWL-QN). With one they minimise the quadratic model plus the penalty, by
 * coordinate descent, and BFGS keeps the model's matrix up to date. */
#ifndef MESHFIT_METHOD_AUTO_SPARSE_STEP_H
#define MESHFIT_METHOD_AUTO_SPARSE_STEP_H

#include "method/solver/run.h"

/* An entry at zero may leave it only the way that its subgradient points. */
void orthant_confine(const struct run *run, const double *subgradient, double *direction);

/* An entry that would cross zero stops there. */
void orthant_project(const struct run *run, double *trial);

/* Curvature matters only among the entries that moved. */
void orthant_mask(const struct run *run, const double *step, double *change);

struct proximal {
    double *matrix; /* square; NULL before the first Hessian */
    double *scratch;
};

/* The matrix becomes the packed Hessian. */
void proximal_reset(struct proximal *proximal, struct run *run, const double *hessian);

/* The step to the model's minimum, to within a subgradient of `tolerance`. */
void proximal_solve(struct proximal *proximal, struct run *run, const double *gradient,
                    double tolerance, double *direction);

/* BFGS's update of the matrix, by a step and the change that it made in the gradient. */
void proximal_learn(struct proximal *proximal, struct run *run, const double *step,
                    const double *change);

#endif
