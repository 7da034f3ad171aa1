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

/* How many iterations can be held before a flush. */
size_t trace_capacity(const struct run *run);

/* Holds the iteration that has just ended, if the job traces. */
void trace_record(struct run *run);

/* Drops the last `count` that are held. Returns false if there are not so many. */
bool trace_forget(struct run *run, size_t count);

/* Resumable. Works out the rows of those that are held, with all nodes, and appends them. */
enum outcome trace_flush(struct run *run);

#endif
