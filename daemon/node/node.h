/* One node, without any I/O. Its driver gives it events and the time, carries out what it asks
 * through `struct driver`, and runs its job's slices on some thread:
 *
 *     after any event:       deadline = node_tick(node, now);
 *                            if (node_take_work(node, now)) start node_work(node) elsewhere;
 *     when that returns:     node_work_done(node, now);  which is an event too
 */
#ifndef MESHFIT_NODE_NODE_H
#define MESHFIT_NODE_NODE_H

#include "fit/job.h"
#include "mesh/mesh.h"

struct node_setup {
    struct job_setup job; /* without settings, the node is idle */
    struct key secret, entropy;
    struct driver driver;

    /* Both are optional, and take the driver's context. A NULL row starts a new trace. */
    uint64_t (*peak_rss_bytes)(void *context);
    void (*trace)(void *context, const struct trace_row *rows, size_t count);
};

/* What the node keeps about a neighbour, beside its link. */
struct neighbour {
    uint64_t attempt;                         /* that its next message belongs to */
    struct message_queue arrived[LANE_COUNT]; /* for the job, once its slice ends */
};

struct node {
    struct node_setup setup;
    struct mesh mesh;
    struct neighbour *neighbours;

    /* When a node comes back as a new process, all start over under a higher number. */
    uint64_t attempt;
    struct job *job;
    struct message_pool job_pool;
    struct progress progress; /* as of the end of the last slice */
    bool working;

    /* Put off until the slice ends. */
    bool must_restart, must_fail;
    bool failure_is_input;
    struct error failure;

    uint64_t ready_us, posted_us, sliced_us, slice_us, bytes_before;
};

struct node *node_new(const struct node_setup *setup, uint64_t now_us);

/* No slice may be running. */
void node_free(struct node *node);

/* Returns when to tick again if no event comes first. */
uint64_t node_tick(struct node *node, uint64_t now_us);

bool node_take_work(struct node *node, uint64_t now_us);

/* Whether the slice just taken is sure to be brief. Handing such a one to a thread and back would
 * take longer than running it, so a driver may run it at once. */
bool node_work_is_brief(const struct node *node);
void node_work(struct node *node);
void node_work_done(struct node *node, uint64_t now_us);

bool node_has_ended(const struct node *node);

/* The model file, or NULL if there is none. */
const struct buffer *node_model(const struct node *node);

#endif
