/* A point that a later view can resume from. Any node's iterate will do: the stopping rule is
 * exact, so where a fit starts affects only how soon it ends. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_SNAPSHOT_H
#define MESHFIT_ANALYSIS_REGRESSION_SNAPSHOT_H

#include "analysis/regression/problem.h"
#include "checkpoint.pb-c.h"
#include "method/solver/run.h"

/* Appends a packed Snapshot of the iterate, or of the model if the fit has `ended`; or nothing if
 * that is no good to resume from. */
void snapshot_take(const struct problem *problem, const struct run *run, uint64_t lineage,
                   uint64_t view, bool ended, struct buffer *out);

/* NULL if it is empty or malformed. */
const Checkpoint__Snapshot *snapshot_read(const struct buffer *packed, struct arena *arena);

/* Of the fit that it interrupts; all zero if that fit has ended. */
struct figures snapshot_figures(const Checkpoint__Snapshot *snapshot);

/* Sets x and the figures behind it. If features have come or gone, those that stayed keep their
 * coefficients, and the figures are zero. Returns false if the snapshot is of no use. */
bool snapshot_restore(const struct problem *problem, const struct buffer *packed, double *x,
                      struct figures *before);

#endif
