/* L-BFGS's memory of steps and changes in the gradient (Nocedal and Wright, algorithm 7.4).
 * Pairs are kept in float32, scaled to unit length: they are far less exact than that anyway. */
#ifndef MESHFIT_METHOD_AUTO_LBFGS_H
#define MESHFIT_METHOD_AUTO_LBFGS_H

#include "method/solver/run.h"

struct pair {
    float *s, *y;
    double ratio;  /* |s| / |y| */
    double cosine; /* s . y, as they are stored */
    double alpha;
};

struct lbfgs {
    size_t n, capacity, count, next;
    struct pair *pairs;
};

/* Multiplies by the first guess at the inverse Hessian, in place. */
typedef void lbfgs_metric(void *context, double *vector);

/* Adds the bytes of so many pairs. */
void lbfgs_count(const struct run *run, size_t pairs, struct footprint *footprint);

/* It will keep the latest `capacity` pairs, in the run's memory. */
void lbfgs_start(struct lbfgs *lbfgs, struct run *run, size_t capacity);

/* Before each lbfgs_remember. Fails if the next pair is a new one, and the node has no room. */
bool lbfgs_make_room(struct lbfgs *lbfgs, struct run *run);

/* Or this, once, for a method whose storage counts all of the pairs. */
void lbfgs_make_all_room(struct lbfgs *lbfgs, struct run *run);

/* Returns false, and keeps nothing, if the pair shows no positive curvature. */
bool lbfgs_remember(struct lbfgs *lbfgs, const double *s, const double *y);

/* vector <- H vector */
void lbfgs_apply(struct lbfgs *lbfgs, double *vector, lbfgs_metric *metric, void *context);

#endif
