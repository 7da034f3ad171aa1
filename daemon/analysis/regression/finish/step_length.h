/* How far to go along a Newton step. F is convex, so the nodes look for where its slope turns,
 * trying many lengths in each sum. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_STEP_LENGTH_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_STEP_LENGTH_H

#include "method/solver/run.h"
#include "model/precise.h"

enum { LENGTHS = 16 };

struct sample {
    double length, slope;
};

struct step_length {
    /* Set by the caller. */
    struct run *run;
    const struct precise *precise; /* with its point and direction set */
    const double *deviations;      /* the square roots of the inverse Hessian's diagonal */
    double unit;                   /* one standard error, as bound_unit gives it */
    double penalty_slope, penalty_curvature; /* along the step, at its start */

    /* Set by step_length_try. */
    bool settled;        /* the whole step leaves the Hessian as it is, to about 1e-5 */
    bool rests_on_faded; /* rows that have faded may make up much of the Hessian */
    bool fell_short;     /* F still falls steeply at its end */

    double length; /* set by step_length_search; 0 if F does not fall at all */

    /* Private. */
    resume_point at;
    struct sample start, end; /* of the whole step */
    struct sample low, high;  /* the longest known to be too short, and the shortest too long */
    double lengths[LENGTHS], sums[LENGTHS];
    unsigned tries;
};

/* Resumable. One sum, which judges the whole step. */
enum outcome step_length_try(struct step_length *search);

/* Resumable, after step_length_try. As many sums as it takes to find the length. */
enum outcome step_length_search(struct step_length *search);

#endif
