/* What a node must not forget: the highest view that it has been in, the result that it has
 * accepted, a point to resume from, the latest order, and its past jobs. Accepting and deciding
 * follow Paxos, with a view's number for the ballot. Its bytes are the checkpoint file. */
#ifndef MESHFIT_NODE_LEDGER_H
#define MESHFIT_NODE_LEDGER_H

#include "job/job.h"
#include "node/order.h"

enum { CHECKPOINT_FORMAT = 1 };

struct past {
    uint64_t ending;
    struct buffer summary;
};

struct ledger {
    struct job_identity identity;
    const uint8_t *cluster_digest;

    struct order order;
    uint64_t configured;
    bool from_0_2; /* that release wrote the file; see migration.c */
    struct past past[MAX_PAST_JOBS];
    size_t past_count;

    uint64_t view, least_view;
    struct record record;
    bool decided;
    struct buffer snapshot;
    uint64_t data_hash;
    bool data_known;   /* it is from this process's own reading, not from the file */
    bool data_changed; /* since the snapshot or the result */

    /* Each change counts one. A vital one must be on disk before the job goes on. */
    uint64_t changes, last_vital, saving, saved;
};

enum checkpoint_health { CHECKPOINT_SOUND, CHECKPOINT_DAMAGED, CHECKPOINT_TOO_NEW };

enum checkpoint_health checkpoint_examine(const struct buffer *file);

/* From a sound file. ledger_assign must follow. */
void ledger_read(struct ledger *ledger, const struct buffer *file);

/* Forgets what belongs to another job or cluster. */
void ledger_assign(struct ledger *ledger, struct job_identity identity);

/* Gives what is stored under one identity the other. */
void ledger_rename_job(struct ledger *ledger, struct job_identity from, struct job_identity to);
void ledger_write(const struct ledger *ledger, struct buffer *file);
void ledger_free(struct ledger *ledger);

void ledger_promise(struct ledger *ledger, uint64_t view);

/* Both take over their last argument. */
void ledger_keep_order(struct ledger *ledger, struct order *order);
void ledger_add_past(struct ledger *ledger, uint64_t ending, struct buffer *summary);
uint64_t ledger_last_ending(const struct ledger *ledger);

/* The `ending` of a job that ended with this result. */
uint64_t ledger_ending_of(const struct record *record);

/* Of the snapshot's fit, if that is unfinished. */
struct figures ledger_figures(const struct ledger *ledger);

/* Returns whether the rows differ from those that the ledger knew. */
bool ledger_note_data(struct ledger *ledger, uint64_t data_hash);

/* Takes over the snapshot, unless it is empty. */
void ledger_keep_snapshot(struct ledger *ledger, struct buffer *snapshot);
struct recovery ledger_recovery(const struct ledger *ledger);

/* A fit has begun in that view, or earlier. */
void ledger_raise_least_view(struct ledger *ledger, uint64_t least_view);

/* Both take over the record. ledger_learn takes one that is known to be decided, and returns
 * whether it was news. */
void ledger_accept(struct ledger *ledger, struct record *record);
bool ledger_learn(struct ledger *ledger, struct record *record);

/* The result accepted in that view is decided. Returns whether that was news. */
bool ledger_decide(struct ledger *ledger, uint64_t view);

/* The decided result, if it is one for this node's present rows; or NULL. */
const struct record *ledger_final(const struct ledger *ledger, const char *name);

#endif
