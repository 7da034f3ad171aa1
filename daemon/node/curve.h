/* The course of the present fit, thinned to a fixed number of points, and the time that is left. */
#ifndef MESHFIT_NODE_CURVE_H
#define MESHFIT_NODE_CURVE_H

#include "method/solver/figures.h"
#include "method/tuning.h"

struct point {
    uint64_t iteration;
    double seconds, objective, gradient_ratio;
};

struct curve {
    struct point *points; /* the last is always the latest */
    size_t count;
    uint64_t spacing; /* in iterations, between the others */
};

/* Takes the place of any points at or after its iteration, so a new fit clears the curve. */
void curve_add(struct curve *curve, const struct figures *figures);

/* If the fit goes on at its recent pace; 0 if there is no telling. */
double curve_seconds_left(const struct curve *curve, const struct figures *now,
                          const struct tuning *tuning);
void curve_free(struct curve *curve);

#endif
