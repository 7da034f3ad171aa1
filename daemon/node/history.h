/* How this node's jobs have ended, for `meshfit jobs`: the latest ending of every name, and the
 * most recent of the others. */
#ifndef MESHFIT_NODE_HISTORY_H
#define MESHFIT_NODE_HISTORY_H

#include "node/named_job.h"

struct past {
    char name[MAX_NAME_BYTES + 1];
    uint64_t ending;       /* tells one ending from the next */
    struct buffer summary; /* a packed control.Summary */
    bool superseded;       /* a later one has the same name */
};

struct history {
    struct past *items; /* oldest first */
    size_t count, capacity;
    uint64_t seen; /* the count of changes that have been looked through for endings */
};

/* Takes over the summary. */
void history_add(struct history *history, const char *name, uint64_t ending,
                 struct buffer *summary);

/* Returns the count of changes as it was at the last call. */
uint64_t history_catch_up(struct history *history, const struct changes *changes);

/* 0 if that name has none. */
uint64_t history_last_ending(const struct history *history, const char *name);
void history_rename_ending(struct history *history, uint64_t from, uint64_t to);
void history_forget(struct history *history, const char *name);
void history_free(struct history *history);

/* A hash of how the job has ended, or 0 if it has not; and of an ending with that result. */
uint64_t ending_of_job(const struct named_job *job);
uint64_t ending_of_result(const struct record *record);

#endif
