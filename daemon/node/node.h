/* One node, without any I/O. Its driver gives it events and the time, carries out what it asks
 * through `struct driver`, runs its job's slices on some thread, and stores its checkpoints:
 *
 *     after any event:   deadline = node_tick(node, now);
 *                        if (node_take_work(node, now))  run node_work(node), then node_work_done
 *                        if (node_take_save(node, ...))  store the bytes, then node_save_done
 *
 * Each of the two "done" calls is an event too. */
#ifndef MESHFIT_NODE_NODE_H
#define MESHFIT_NODE_NODE_H

#include "node/absence.h"
#include "node/curve.h"
#include "node/ledger.h"

struct node_setup {
    struct job_setup job; /* its settings are the [job] section's, or NULL */
    struct key secret, entropy;
    struct driver driver;
    uint64_t rekey_us;

    const struct buffer *checkpoint; /* a sound one to start from, or NULL */
    uint64_t checkpoint_us;          /* between snapshots; 0 if the driver stores nothing */

    uint64_t preview_us; /* between previews, or 0 for none */

    /* All are optional, and take the driver's context. NULL rows begin a run's trace, which has
     * `count` iterations behind it. */
    uint64_t (*peak_rss_bytes)(void *context);
    uint64_t (*wall_seconds)(void *context);
    void (*trace)(void *context, const struct trace_row *rows, size_t count);
};

/* What the node keeps about a neighbour, beside its link. */
struct neighbour {
    struct message_queue arrived[LANE_COUNT]; /* for the job, once its slice ends */
    uint64_t incarnation;
    bool ordered, told; /* it has had the order; the decided result */
};

struct node {
    struct node_setup setup;
    const char *name;
    struct mesh mesh;
    struct view view;
    struct absences absences;
    struct ledger ledger;
    struct neighbour *neighbours;

    const struct settings *settings; /* of the job in force, or NULL */
    struct settings ordered;
    struct error refusal; /* why this node cannot follow the order, if not empty */

    /* The fit's course, which outlasts a view. */
    struct figures figures;
    struct curve curve;
    struct preview preview;

    struct job *job; /* NULL when there is nothing to do in this view */
    struct message_pool job_pool;
    size_t *job_ports;        /* the mesh's port for each of the job's */
    struct progress progress; /* as of the end of the last slice */
    bool working;
    bool job_is_stale;     /* its view is over, but a slice is still running */
    bool view_served;      /* this view's job has ended */
    struct error obstacle; /* why the installed view cannot run the job, if not empty */

    /* A failure stands until the next view. */
    bool failed, failure_is_input, failure_told;
    struct error failure, shareable_failure;

    struct error save_problem;
    uint64_t snapshot_us, save_started_us, preview_us;
    uint64_t ready_us, posted_us, sliced_us, slice_us, bytes_before;
    uint64_t ending; /* the last that history_tick has seen */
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

/* Appends a checkpoint to store. A `vital` one should not have an older one to fall back to. */
bool node_take_save(struct node *node, uint64_t now_us, struct buffer *file, bool *vital);

/* `problem` is NULL if it was stored. The job goes on either way. */
void node_save_done(struct node *node, uint64_t now_us, const char *problem);

/* Before node_free: appends a checkpoint of this very moment, if there is anything to remember. */
void node_last_checkpoint(struct node *node, struct buffer *file);

/* An event: this node's rows may have changed. All nodes read theirs again, and fit anew if any
 * have. Returns false, and does nothing, unless the job has run to its end or failed. */
bool node_recheck(struct node *node, uint64_t now_us);

/* The job's final result, or NULL. */
const struct record *node_result(const struct node *node);
bool node_has_ended(const struct node *node);
bool node_is_paused(const struct node *node);
bool node_is_cancelled(const struct node *node);

/* Whether it has been given no job, not even one that it refuses. */
bool node_is_idle(const struct node *node);

/* Whether this node has stored the order, and all that it will work with hold the same one. */
bool node_order_is_obeyed(const struct node *node);

#endif
