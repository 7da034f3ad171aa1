/* A point that a later view can resume from. Any node's iterate will do: the stopping rule is
 * exact, so where a fit starts affects only how soon it ends. */
#ifndef MESHFIT_FIT_SNAPSHOT_H
#define MESHFIT_FIT_SNAPSHOT_H

#include "fit/problem.h"
#include "fit/run.h"

/* Appends a packed Snapshot, or nothing if the iterate is no good to resume from. */
void snapshot_take(const struct problem *problem, const struct run *run, uint64_t view,
                   struct buffer *out);

/* Sets x and returns the iterations behind it, or returns 0 if it is for other features. */
uint64_t snapshot_restore(const struct problem *problem, const struct buffer *snapshot, double *x);

#endif
