/* The delta that suits a Huber fit's residuals: 1.345 times their robust standard deviation, which
 * is their median size over 0.6745, as in MASS::rlm. The median is found from counts alone. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_HUBER_DELTA_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_HUBER_DELTA_H

#include "method/solver/run.h"
#include "model/precise.h"

#define DELTA_PER_MEDIAN (1.345 / 0.6745)

enum { MEDIAN_BITS = 6, MEDIAN_BINS = 1 << MEDIAN_BITS };

struct delta_trial {
    double delta, change; /* what would suit its fit's residuals is delta + change */
};

struct huber_delta {
    /* Set by the caller. */
    struct run *run;
    const struct precise *precise; /* at the fit for `delta` */
    double delta;

    /* Results. */
    bool settled;   /* `delta` suits its own fit; otherwise it has become the next one to try */
    bool collapsed; /* to rounding, since most rows are fitted exactly */
    unsigned trials;

    /* Private. */
    struct delta_trial last;
    double too_small, too_large; /* or 0 */

    /* The bits of a positive double are in its order. Of the two middle values, which differ where
     * the rows split evenly, all but the last `unknown` bits are known. */
    resume_point at;
    uint64_t middles[2];
    unsigned unknown;
    double counts[2][1 + MEDIAN_BINS + 1]; /* below the range, in each part of it, and above */
};

/* Resumable. Call it after each fit, until `delta` has settled. */
enum outcome huber_delta_update(struct huber_delta *search);

/* This node's rows whose residuals are at most `size`, by their weights. */
double huber_rows_within(const struct precise *precise, double size);

#endif
