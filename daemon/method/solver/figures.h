/* How far a fit has come, and what that has cost. docs/cli.md defines them. */
#ifndef MESHFIT_METHOD_SOLVER_FIGURES_H
#define MESHFIT_METHOD_SOLVER_FIGURES_H

#include <stdbool.h>
#include <stdint.h>

struct figures {
    double objective, gradient_ratio;
    uint64_t iterations, rounds, barriers, gradient_evaluations, wire_bytes, solve_us;
    double digits;
    bool measured;
};

/* A Snapshot, a Result and a Summary all have these under the same names. */
#define COPY_FIGURES(to, from)                                                                     \
    do {                                                                                           \
        (to)->objective = (from)->objective;                                                       \
        (to)->gradient_ratio = (from)->gradient_ratio;                                             \
        (to)->iterations = (from)->iterations;                                                     \
        (to)->rounds = (from)->rounds;                                                             \
        (to)->barriers = (from)->barriers;                                                         \
        (to)->gradient_evaluations = (from)->gradient_evaluations;                                 \
        (to)->wire_bytes = (from)->wire_bytes;                                                     \
    } while (0)

#endif
