/* What the caller of `minimize` knows about how far a point is from the optimum. Without a rule, a
 * fit stops when its gradient has shrunk by the tuning's tol.
 *
 * Errors are counted in the coefficients' standard errors. A rule embeds this struct as its first
 * member. Its functions must give the same bits on every node, but for `measure`. */
#ifndef MESHFIT_METHOD_SOLVER_STOPPING_RULE_H
#define MESHFIT_METHOD_SOLVER_STOPPING_RULE_H

#include "model/objective.h"

/* A fit is certified once its errors are within this. The bound is the worst case, and a fit that
 * meets it is usually a hundred times nearer. */
#define CERTIFIED_ERRORS 1e-3
#define UNBOUNDED 1e100 /* the errors, where nothing is known of them */

/* A gradient that has shrunk by this factor is rounding error: some hundreds of float64's ulps. */
#define ROUNDING_RATIO 1e-13

struct stopping_rule {
    size_t sum_count;      /* of the numbers that each check sums for it, beside the gradient */
    bool caller_finishes;  /* exact steps will do whatever the method leaves undone */
    bool accepts_rounding; /* a fit that stalls at ROUNDING_RATIO has converged */

    /* Sets this node's share of those sums at x. `adopt` then gets the totals. */
    void (*measure)(const struct stopping_rule *rule, struct objective *objective, const double *x,
                    double *sums);
    void (*adopt)(struct stopping_rule *rule, const double *sums);

    /* The most errors by which a coefficient is off, where F is `value`. With NULL for `sums` it is
     * only a guess. */
    double (*errors)(const struct stopping_rule *rule, const double *subgradient, double value,
                     const double *sums);

    /* The gradient's norm at which the method can stop, going by its norm and errors at a point. */
    double (*aim)(const struct stopping_rule *rule, double first_norm, double norm, double value,
                  double errors);

    /* What is certified once the errors are within CERTIFIED_ERRORS, as a static sentence. */
    const char *(*statement)(const struct stopping_rule *rule);
};

#endif
