/* The checks: barriers that test the stopping rule, on the exact gradient at the mean of the
 * iterates. Every decision rests on numbers that the root has sent to all. Methods reach the
 * monitor through run.h. */
#ifndef MESHFIT_METHOD_SOLVER_MONITOR_H
#define MESHFIT_METHOD_SOLVER_MONITOR_H

#include <stdint.h>

#include "base/resume.h"
#include "method/solver/figures.h"
#include "method/solver/stopping_rule.h"

enum verdict { VERDICT_NONE, VERDICT_CONVERGED, VERDICT_RAN, VERDICT_STALLED, VERDICT_EXHAUSTED };

/* For telling a stall from slow or winding progress. Iterations are cut into stretches. */
struct stall_watch {
    double best_value, best_norm;
    double peak_norm, earlier_peak_norm; /* of this stretch, and of the one before */
    bool improved;                       /* this stretch has had a new best */
    uint64_t stretch_end;
};

struct monitor {
    /* The outcome. A caller that goes on to improve the minimizer updates these. */
    enum verdict verdict;
    double *mean; /* of the iterates at the last check: the minimizer, once there is a verdict */
    const char *certified; /* with VERDICT_CONVERGED: what is known of the error, or NULL */
    const char *obstacle;  /* otherwise: why not, if the method is not to blame */

    /* Private to method/solver/. */
    struct stopping_rule *rule; /* or NULL */
    resume_point at, measure_at;
    double *sums, *gradient; /* the gradient is the end of the sums */
    size_t sum_count;
    double maxima[2];
    double *total, total_value;   /* the gradient and F, as run_measured gives them; or NULL */
    uint64_t measured_in;         /* the iteration of the last run_measure, or 0 */
    bool measured;                /* the start has been */
    double errors;                /* as the rule gave them at the last check */
    double wire_bytes, own_bytes; /* sent by all nodes and by this one, as last summed */
    struct stall_watch stall;
    bool stuck;   /* the method itself has found no way on */
    uint64_t due; /* the iteration after which the next check comes */
};

struct run;

/* Resumable. Sums F and its gradient at the start, and the constants that automatic steps need. */
enum outcome monitor_begin(struct run *run);

/* Resumable, after monitor_begin. Moves the run to a point with `before` behind it, unless that is
 * worse than the start. If it moves, it sets `start_gradient`, and may give a verdict at once. */
enum outcome monitor_resume(struct run *run, const double *x, const struct figures *before);

/* Sets the text to what the verdict means for the user. */
void monitor_explain(const struct run *run, struct error *text);

#endif
