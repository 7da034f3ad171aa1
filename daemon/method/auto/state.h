/* The default method's state, which its steps (auto.c) and its rounds (rounds.c) share. */
#ifndef MESHFIT_METHOD_AUTO_STATE_H
#define MESHFIT_METHOD_AUTO_STATE_H

#include "method/auto/lbfgs.h"
#include "method/auto/planner.h"
#include "method/auto/search.h"
#include "method/auto/shared_gradient.h"
#include "method/auto/sparse_step.h"

struct automatic {
    struct shared_gradient shared;
    struct shared_hessian hessian;
    struct lbfgs lbfgs;
    struct proximal proximal;
    struct search search;
    struct planner planner;
    resume_point round_at, search_at;

    double value, *gradient; /* at x */
    double norm;             /* of the least subgradient there */
    double size;             /* of that gradient, in the basis of the last Hessian */
    double *subgradient;     /* the least; without l1, the same vector as the gradient */
    double *direction, *trial, *moved;
    double scale;       /* of the starting metric */
    double curvature;   /* the greatest seen */
    double shrink;      /* of the gradient, in the last iteration */
    double fall;        /* the same of its plain norm, in no basis */
    double along;       /* the last step times the change that it made in the gradient */
    double accuracy;    /* the error allowed in a summed gradient, as a share of it */
    double ceiling;     /* the most that `accuracy` may be */
    bool wants_hessian; /* in this iteration */
    bool has_hessian;   /* one rode on the last evaluation */
    enum search_result result;
    unsigned refinements, failures;

    double best_value, best_norm;
    double confirm_below; /* the norm at which a check is due */
    double retry_below;   /* the most that can be, once a check has not ended the fit */
    uint64_t improved_at;
};

/* The step that would bring a positive F to zero, or else one of unit length. */
static inline double first_scale(const struct run *run)
{
    double norm = run->first_norm > 0 ? run->first_norm : 1;
    return (run->first_value > 0 ? run->first_value / norm : 1) / norm;
}

#endif
