/* The barriers of a run with basis=hessian. Each averages the iterates, makes the mean the origin
 * of new variables (hessian_basis.h), and starts the method again from its top, at z = 0. The
 * iterations between two barriers are a *leg*.
 *
 * With the user's step, barriers come after 0, 5, 10, 20, 40, ... iterations, and each sums the
 * Hessians. With the automatic step, a leg is also no longer than the Hessian is likely to hold, a
 * Hessian that has held is kept, and a leg that raised F is taken back and the step halved.
 *
 * Methods reach all this through run.h. */
#ifndef MESHFIT_METHOD_SOLVER_RESTART_H
#define MESHFIT_METHOD_SOLVER_RESTART_H

#include "method/solver/hessian_basis.h"

struct restart {
    struct hessian_basis basis;
    const double *point; /* the latest mean that was accepted, in the model's variables */
    double norm;         /* of F's gradient at the origin, in the basis */
    uint64_t due;        /* the iteration after which the next barrier comes */
    uint64_t taken_back; /* legs, so far */

    /* Private. */
    resume_point at, part_at;
    struct summed_point mean;
    double *accepted;
    double caution;                        /* divides the automatic step */
    bool full_leg;                         /* this one's steps add up to all that a leg may have */
    bool refused, restarts, sums_hessians; /* what the barrier under way has decided */
};

/* Of the blocks that restart_begin takes from the run. */
double restart_bytes(const struct run *run);

/* Resumable, before the method's first call. The barrier at the start, which sets the solver's
 * `restart`. It does nothing without basis=hessian. */
enum outcome restart_begin(struct run *run);

/* False without the basis. */
bool restart_is_due(const struct run *run);

/* Resumable: run_barrier, in the basis. */
enum outcome restart_barrier(struct restart *restart, struct run *run, enum check check);

/* At the start of a leg, in which an iteration goes this share of Newton's step. */
void restart_set_pace(struct restart *restart, struct run *run, double pace);

/* Appends to a method's plan how many Hessians it has had. */
void restart_describe(const struct restart *restart, struct buffer *plan);

/* With the automatic step, a leg that runs away must live to see the barrier that takes it back. So
 * a method's gradient that has grown wildly becomes 0, and restart_evaluate is run_evaluate with
 * vast numbers in place of an overflow. The second also serves a run without the basis. */
void restart_tame_gradient(const struct run *run, double *gradient);
double restart_evaluate(struct run *run, const double *x, double *gradient);

#endif
