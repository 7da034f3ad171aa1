/* When a Hessian should ride on a round. This rests on clocks, which differ between nodes, so each
 * decision is made from notes that a sum has brought to all.
 *
 * Where a round spends longer on the links than a Hessian takes, the planner is *eager*, and every
 * round has one. Otherwise the tree's root asks for one now and then, when that would pay. */
#ifndef MESHFIT_METHOD_AUTO_PLANNER_H
#define MESHFIT_METHOD_AUTO_PLANNER_H

#include "method/solver/run.h"

enum { PLANNER_HISTORY = 8 };

struct planner {
    bool eager; /* the same at every node; once false, it stays so */

    /* Private. */
    bool wished;                   /* by the root, in the last round */
    double slowest_us;             /* any node's time for a Hessian */
    bool lacks_memory[2];          /* this node has no room for a Hessian; or for changes of one */
    double norms[PLANNER_HISTORY]; /* of the latest iterations since the last Hessian */
    uint64_t iterations;           /* likewise */
    double aim;

    uint64_t hessians, eager_hessians, rounds;
    double round_us, round_bytes;
    double hessian_us, hessian_bytes; /* of a round with one, once there has been one */
    double started_us;
};

/* Whether the problem has a Hessian that is small enough, and the job allows it. */
bool planner_may_take_hessian(const struct run *run);

/* The memory that Hessians take at this node, with a square copy under l1. */
double planner_hessian_bytes(const struct run *run, bool eager);

/* For a zeroed planner, as a method's `survey`. planner_start then reads the answers. */
void planner_survey(struct planner *planner, struct run *run, double *survey);
void planner_start(struct planner *planner, struct run *run);

/* Before and after each round, with the notes of its sum. */
void planner_write_notes(const struct planner *planner, const struct run *run, bool has_hessian,
                         uint64_t *notes);
void planner_read_notes(struct planner *planner, const uint64_t *notes);

/* Call at the end of each round, with its message's size. */
void planner_time(struct planner *planner, const struct run *run, bool hessian, size_t bytes);

/* Call at the end of each iteration, with the gradient's norm and that at which the fit ends. */
void planner_note(struct planner *planner, double norm, double aim);

/* For the iteration that is about to begin. The answer is the same at every node. */
bool planner_wants_hessian(const struct planner *planner, const struct run *run);

/* Writes the choice into the run's plan. */
void planner_describe(const struct planner *planner, struct run *run);

#endif
