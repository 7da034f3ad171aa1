/* Someone who steers jobs at random nodes and times, in the midst of the faults. */
#ifndef MESHFIT_TESTS_STEERING_H
#define MESHFIT_TESTS_STEERING_H

#include "mishaps.h"

/* Each name's jobs have a penalty of their own, so that its model cannot pass for another's. */
enum { NAMES = 4 };
extern const struct job_name {
    const char *name;
    double l2;
} job_names[NAMES];

struct steering {
    struct mishaps *mishaps;
    struct random random;
    size_t names, actions; /* how many of each kind this seed draws from */
    size_t left;
    uint64_t next_us;
};

/* A quarter of the seeds have no operator. In another, one only steers `default`; in the third, all
 * names; and in the last there are mishaps as well. */
void steering_start(struct steering *steering, struct mishaps *mishaps, uint64_t seed);

/* Gives any command that is due, and returns when the next one is. */
uint64_t steering_act(struct steering *steering, struct world *world);

/* Resumes the jobs that are paused, and submits `default` again if it has no job to run. Returns
 * whether it had to. */
bool steering_release(struct steering *steering, struct world *world);

#endif
