/* One seed's cluster, job and run of bad luck. */
#ifndef MESHFIT_TESTS_SCENARIO_H
#define MESHFIT_TESTS_SCENARIO_H

#include "sim/world.h"
#include "trial/trial.h"

enum { MOST_NODES = 7, UNKNOWNS = 3, MOST_FAULTS = 8 };

enum fault_kind {
    FAULT_KILL,
    FAULT_POWER,
    FAULT_PAUSE,
    FAULT_PARTITION,
    FAULT_ONE_WAY,
    FAULT_LINK,
    FAULT_KILL_ALL,
    FAULT_KINDS
};

/* A fault strikes at a time, or else as soon as any node's job reaches a stage: the last barrier is
 * short, and chance alone would seldom land in it. */
struct fault {
    enum fault_kind kind;
    unsigned victims; /* a bit for each node */
    uint64_t start_us, length_us;
    enum job_stage trigger; /* JOB_LOADING for none */
    bool struck, over;
};

struct scenario {
    uint64_t seed;
    struct options options;
    struct trial trial;
    size_t nodes;

    /* Node i holds f_i = sum of a x^2 / 2 + b x over the unknowns, so any set's optimum is plain.
     */
    double a[MOST_NODES][UNKNOWNS], b[MOST_NODES][UNKNOWNS];
    struct conditions conditions;
    struct fault faults[MOST_FAULTS];
    size_t fault_count;
};

void scenario_draw(struct scenario *scenario, uint64_t seed);
void scenario_free(struct scenario *scenario);
void scenario_fill_table(const struct scenario *scenario, size_t node, struct table *table);

/* Starts and ends the faults that are due, and returns when the next one is. */
uint64_t scenario_meddle(struct scenario *scenario, struct world *world, bool verbose);

/* Ends all faults, and lowers the loss to what TCP can live with. */
void scenario_heal(struct scenario *scenario, struct world *world, bool verbose);

#endif
