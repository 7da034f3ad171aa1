/* The stopping rule. It is tested at barriers, on the exact gradient at the mean of the iterates,
 * and every decision rests on numbers that the root has sent to all. */
#ifndef MESHFIT_METHOD_SOLVER_MONITOR_H
#define MESHFIT_METHOD_SOLVER_MONITOR_H

#include <stdint.h>

#include "base/resume.h"
#include "method/solver/bound.h"
#include "method/solver/figures.h"

enum verdict { VERDICT_NONE, VERDICT_CONVERGED, VERDICT_RAN, VERDICT_STALLED, VERDICT_EXHAUSTED };

struct monitor {
    resume_point at;
    double *mean; /* of the iterates at the last check: the model, once there is a verdict */
    double *sums, *gradient; /* the gradient is the end of the sums */
    size_t sum_count;
    double maxima[2];

    struct bound bound;    /* set before monitor_begin */
    double errors;         /* as bound_errors gives them */
    const char *certified; /* with VERDICT_CONVERGED: what is known of the error, or NULL */
    const char *obstacle;  /* otherwise: why not, if the method is not to blame */

    bool measured;
    double first_value, first_norm;
    double value, norm, disagreement;
    double wire_bytes, own_bytes; /* of all nodes, and of this one */

    /* For telling a stall from slow or winding progress. */
    double best_value, best_norm, peak_norm, earlier_peak_norm;
    bool improved;
    bool stuck; /* the method itself has found no way on */
    uint64_t stretch_end;

    uint64_t due;           /* the iteration after which the next check comes */
    uint64_t least_spacing; /* for a method whose own barriers usually come sooner */
    enum verdict verdict;
};

#define BLOWN_UP 1e8 /* times the first gradient */

enum check {
    CHECK_ONLY,    /* the iterates stay as they are */
    CHECK_AVERAGE, /* they become their mean */
};

struct run;

/* Agrees on the gradient at the start, and on the constants that automatic steps come from. */
enum outcome monitor_begin(struct run *run);
/* After that: moves the run to a point with `before` behind it, unless the point is worse than the
 * start. If it moves, it sets `start_gradient`, and there may be a verdict at once. */
enum outcome monitor_resume(struct run *run, const double *x, const struct figures *before);
bool monitor_is_due(const struct run *run);

/* One barrier. OUTCOME_FINISHED comes with a verdict. If a CHECK_ONLY is due for the trace's sake
 * alone, the stopping rule is left out, so that tracing does not change the run. */
enum outcome monitor_check(struct run *run, enum check check);

/* The gradient's norm at which a check is likely to end the fit, from a method's own subgradient at
 * a point where F is `value`. */
double monitor_guess_aim(const struct run *run, const double *subgradient, double value);

/* The gradient's norm over its norm at the start. */
double monitor_ratio(const struct monitor *monitor);

/* What a verdict means for the user. */
void monitor_explain(const struct run *run, struct error *text);

#endif
