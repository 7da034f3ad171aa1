/* A row for each iteration. Nodes keep their iterates, and work out the rows together at the next
 * check. What that takes in time and bytes is left out of the job's figures. */
#ifndef MESHFIT_METHOD_SOLVER_TRACE_H
#define MESHFIT_METHOD_SOLVER_TRACE_H

#include <stddef.h>
#include <stdint.h>

#include "base/buffer.h"
#include "base/resume.h"

enum trace_column {
    TRACE_ITERATION,
    TRACE_OBJECTIVE,
    TRACE_GRADIENT_NORM,
    TRACE_CONSENSUS_ERROR,
    TRACE_ROUNDS,
    TRACE_BARRIERS,
    TRACE_GRADIENTS,
    TRACE_DIGITS,
    TRACE_BYTES,
    TRACE_SECONDS,
    TRACE_COST,
    TRACE_COLUMNS,
};

struct trace_row {
    double values[TRACE_COLUMNS];
};

extern const char *const trace_column_names[TRACE_COLUMNS];

/* Appends a line of CSV: the row, or the header if it is NULL. */
void trace_format(const struct trace_row *row, struct buffer *out);

struct trace {
    resume_point at;
    size_t held; /* iterations recorded and not yet worked out */
    double *iterates, *means, *sums, *maxima;
    struct trace_row *own;
    uint64_t start_us;
    uint64_t paused_us, paused_bytes, pause_us, pause_bytes;

    /* Finished rows, for the node to take between slices. */
    struct trace_row *rows;
    size_t row_count, row_capacity;
};

struct run;

/* How many iterations can be held. */
size_t trace_capacity(const struct run *run);
void trace_record(struct run *run);
void trace_forget(struct run *run, size_t count);
enum outcome trace_flush(struct run *run);

/* The node's readings, less what tracing has added to them. */
uint64_t trace_sent_bytes(const struct run *run);
uint64_t trace_clock_us(const struct run *run);

#endif
