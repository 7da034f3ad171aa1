#include "node/history.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "base/memory.h"

static void remove_at(struct history *history, size_t index)
{
    buffer_free(&history->items[index].summary);
    memmove(history->items + index, history->items + index + 1,
            (--history->count - index) * sizeof(struct past));
}

void history_add(struct history *history, const char *name, uint64_t ending, struct buffer *summary)
{
    size_t superseded = 0, oldest = NOT_FOUND;
    for (size_t i = 0; i < history->count; i++) {
        struct past *past = &history->items[i];
        past->superseded |= text_equal(past->name, name);
        superseded += past->superseded;
        oldest = past->superseded ? MIN(oldest, i) : oldest;
    }
    if (superseded >= MAX_PAST_JOBS)
        remove_at(history, oldest);
    history->items =
        memory_reserve(history->items, &history->capacity, history->count + 1, sizeof(struct past));
    struct past *past = &history->items[history->count++];
    *past = (struct past){.ending = ending, .summary = *summary};
    snprintf(past->name, sizeof past->name, "%s", name);
}

uint64_t history_catch_up(struct history *history, const struct changes *changes)
{
    uint64_t before = history->seen;
    history->seen = changes->count;
    return before;
}

uint64_t history_last_ending(const struct history *history, const char *name)
{
    for (size_t i = history->count; i--;)
        if (text_equal(history->items[i].name, name))
            return history->items[i].ending;
    return 0;
}

void history_rename_ending(struct history *history, uint64_t from, uint64_t to)
{
    for (size_t i = 0; i < history->count; i++)
        if (history->items[i].ending == from)
            history->items[i].ending = to;
}

void history_forget(struct history *history, const char *name)
{
    for (size_t i = history->count; i--;)
        if (text_equal(history->items[i].name, name))
            remove_at(history, i);
}

void history_free(struct history *history)
{
    while (history->count)
        remove_at(history, history->count - 1);
    free(history->items);
}

uint64_t ending_of_result(const struct record *record)
{
    return XXH3_64bits_withSeed(record->model_sha256, DIGEST_BYTES, record->result->job);
}

uint64_t ending_of_job(const struct named_job *job)
{
    uint64_t hash = job->ledger.identity.hash;
    switch (named_job_state(job)) {
    case STATE_FINISHED:
        return ending_of_result(named_job_result(job));
    case STATE_CANCELLED:
        return hash;
    case STATE_FAILED:
        return text_hash(hash, job->failure->reason.text);
    default:
        return 0;
    }
}
