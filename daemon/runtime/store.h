/* What a node keeps in its state directory. Files are written off the loop, one at a time. */
#ifndef MESHFIT_RUNTIME_STORE_H
#define MESHFIT_RUNTIME_STORE_H

#include <stdio.h>
#include <uv.h>

#include "method/solver/trace.h"

struct store_write;

struct store {
    uv_loop_t *loop;
    char *directory; /* NULL: nothing is kept */
    struct store_write *queue;
    FILE *trace;
};

bool store_open(struct store *store, uv_loop_t *loop, const char *directory, struct error *error);

/* The latest sound checkpoint, or nothing. It fails rather than pass over one from a later release,
 * or one that it may not read. */
bool store_load_checkpoint(const struct store *store, struct buffer *file, struct error *error);

/* `problem` is NULL if the checkpoint is on disk. */
typedef void store_callback(void *context, const char *problem);

/* Takes over the file's bytes. The one before stays as a fallback, unless this one is `vital`: then
 * the fallback is a second copy. `done` is optional. */
void store_checkpoint(struct store *store, struct buffer *file, bool vital, store_callback *done,
                      void *context);

/* Replaces model.json with a copy of the bytes. A failure is logged. */
void store_model(struct store *store, const uint8_t *bytes, size_t size);

/* Appends to trace.csv. NULL rows open it: anew, unless `count` iterations have gone before. */
void store_trace(struct store *store, const struct trace_row *rows, size_t count);

/* Writes under way still finish, as long as the loop runs. */
void store_close(struct store *store);

#endif
