/* What the benchmark's baselines share: penalised logistic regression without an intercept, over
 * MPI. They read their rows and evaluate their loss with meshfit's own tuned code, so that only the
 * method and the transport differ. Each is run as
 *
 *     PROGRAM FILE L2 TOLERANCE POSITIVE_FROM
 */
#ifndef MESHFIT_BENCH_BASELINE_H
#define MESHFIT_BENCH_BASELINE_H

#include "data/rows.h"
#include "model/loss.h"

enum { BLOCK = 256, MOST_ITERATIONS = 200, MOST_HALVINGS = 30 };

#define LEAST_DECREASE 0.01 /* of what the slope promises, for a step to be kept */

struct problem {
    struct rows rows;
    loss_function *loss;
    size_t n;
    size_t part_rows; /* of a block, that go through the products at a time */
    double total, l2;
    double *curvatures; /* of each row, as add_block last left them */
    unsigned reductions;
};

/* One all-reduce, which leaves means over all ranks' rows. */
void add_up(struct problem *problem, double *values, size_t count);

/* Adds the gradient at w of at most BLOCK rows, keeps their curvatures, and returns their loss. */
double add_block(struct problem *problem, size_t first, size_t count, const double *w,
                 double *gradient);

/* Each baseline defines it. From 0, until the gradient has shrunk by `tolerance`; returns the
 * objective there. */
double minimise(struct problem *problem, double tolerance);

#endif
