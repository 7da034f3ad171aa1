/* Whether a Hessian would pay. This rests on clocks, so the root alone decides, and tells the rest.
 */
#ifndef MESHFIT_METHOD_AUTO_PLANNER_H
#define MESHFIT_METHOD_AUTO_PLANNER_H

#include "method/solver/run.h"

enum { PLANNER_HISTORY = 8 };

struct planner {
    /* Of the latest iterations since the last Hessian. */
    double norms[PLANNER_HISTORY];
    uint64_t iterations;
    double aim;

    uint64_t hessians, rounds;
    double round_us, round_bytes;
    double hessian_us, hessian_bytes; /* as measured, once there has been one */
    double started_us;
    bool lacks_memory; /* this node has no room for a Hessian */
};

/* Whether the problem has a Hessian that is small enough, and the job allows it. */
bool planner_may_take_hessian(const struct run *run);

/* For a zeroed planner. A Hessian would take these bytes at this node. */
void planner_start(struct planner *planner, struct run *run, double hessian_bytes);

/* How long this node would take to compute and factor one: for ever, if it has no room. */
uint64_t planner_compute_us(const struct planner *planner, const struct run *run);

/* Call at the end of each round, of either kind, with its message's size. */
void planner_time(struct planner *planner, const struct run *run, bool hessian, size_t bytes);

/* Call at the end of each iteration, with the gradient's norm and that at which the fit ends. */
void planner_note(struct planner *planner, double norm, double aim);

/* At the root. `compute_us` is the slowest node's. */
bool planner_wants_hessian(const struct planner *planner, const struct run *run,
                           uint64_t compute_us);

/* Writes the choice into the run's plan. */
void planner_describe(const struct planner *planner, struct run *run);

#endif
