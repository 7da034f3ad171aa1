/* What a node keeps in its state directory. Files are written off the loop, one at a time. */
#ifndef MESHFIT_RUNTIME_STORE_H
#define MESHFIT_RUNTIME_STORE_H

#include <stdio.h>
#include <uv.h>

#include "fit/trace.h"

struct store_write;

struct store {
    uv_loop_t *loop;
    const char *directory; /* NULL: nothing is kept */
    struct store_write *queue;
    FILE *trace;
};

bool store_open(struct store *store, uv_loop_t *loop, const char *directory, struct error *error);

/* Replaces a file, durably, with a copy of the bytes. A failure is logged. */
void store_save(struct store *store, const char *name, const struct buffer *content);

/* Appends to trace.csv. NULL rows start it anew. */
void store_trace(struct store *store, const struct trace_row *rows, size_t count);

/* Writes under way still finish, as long as the loop runs. */
void store_close(struct store *store);

#endif
