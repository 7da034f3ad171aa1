/* Someone who steers the job at random nodes and times, in the midst of the faults. */
#ifndef MESHFIT_TESTS_STEERING_H
#define MESHFIT_TESTS_STEERING_H

#include "sim/world.h"

struct steering {
    struct random random;
    size_t left;
    uint64_t next_us;
};

/* Every other seed has none. */
void steering_start(struct steering *steering, uint64_t seed);

/* Gives any command that is due, and returns when the next one is. */
uint64_t steering_act(struct steering *steering, struct world *world, bool verbose);

/* Resumes a job that is paused, and submits a cancelled one again. Returns whether it had to. */
bool steering_release(struct world *world, bool verbose);

#endif
