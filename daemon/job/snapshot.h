/* A saved point, packed as a checkpoint holds it and as recovery passes it on. */
#ifndef MESHFIT_JOB_SNAPSHOT_H
#define MESHFIT_JOB_SNAPSHOT_H

#include "analysis/study.h"
#include "checkpoint.pb-c.h"

/* Appends a packed Snapshot. If the fit has `ended`, the point is its model. */
void snapshot_write(const struct saved_point *point, uint64_t lineage, uint64_t view, bool ended,
                    struct buffer *out);

/* Unpacks into the arena. NULL if the bytes are none, or malformed. */
const Checkpoint__Snapshot *snapshot_read(const struct buffer *packed, struct arena *arena);

/* Of the fit that it interrupts; all zero if that fit has ended. */
struct figures snapshot_figures(const Checkpoint__Snapshot *snapshot);

/* The point's arrays are the snapshot's own. */
struct saved_point snapshot_point(const Checkpoint__Snapshot *snapshot);

#endif
