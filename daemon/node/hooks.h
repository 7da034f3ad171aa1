/* What a node asks of its driver besides the network. */
#ifndef MESHFIT_NODE_HOOKS_H
#define MESHFIT_NODE_HOOKS_H

#include "method/solver/trace.h"

/* Every function is optional. */
struct hooks {
    void *context;
    uint64_t checkpoint_us; /* between snapshots; 0 if the driver stores nothing */
    uint64_t preview_us;    /* between previews, or 0 for none */

    uint64_t (*peak_rss_bytes)(void *context);
    uint64_t (*wall_seconds)(void *context);

    /* NULL rows begin a run's trace, which has `count` iterations behind it. */
    void (*trace)(void *context, const char *job, const struct trace_row *rows, size_t count);

    /* `job` is a hash, as node_slice_tag gives it. The first tells whether slices of that job have
     * crashed this node twice; the second is called when it has run to its end. */
    bool (*has_crashed_twice)(void *context, uint64_t job);
    void (*has_finished)(void *context, uint64_t job);
};

#endif
