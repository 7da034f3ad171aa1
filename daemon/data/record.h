/* The records of a delimited file, cut into trimmed and unquoted cells (RFC 4180, leniently). */
#ifndef MESHFIT_DATA_RECORD_H
#define MESHFIT_DATA_RECORD_H

#include "data/source.h"

struct records {
    struct source source;
    char delimiter; /* a space stands for any run of spaces and tabs */
    size_t line;    /* where the current record starts */
    char **cells;
    size_t count, capacity;
    size_t filled; /* cells that are not empty */
    struct buffer joined;
};

bool records_open(struct records *records, const char *path, char delimiter, struct error *error);

/* Moves to the next record that is not blank. False at the end, or with source.failed set. */
bool records_next(struct records *records, struct error *error);
void records_close(struct records *records);

/* Reads a cell as a number with that decimal mark. A decimal comma becomes a point, in place. */
bool cell_read_number(char *cell, char decimal, double *value);

/* Whether text that is no number was surely meant as one: 1,234.5 or 12% or $3. */
bool cell_resembles_number(const char *cell);

#endif
