/* The body of a chunk whose form is not a float: its codes, in groups that each choose how they are
 * written. Where many codes are 0, a group has only the others and the gaps between them, so both
 * bytes and time follow the nonzeros. docs/protocol.md has the layout. */
#ifndef MESHFIT_CODEC_GROUPS_H
#define MESHFIT_CODEC_GROUPS_H

#include "codec/chunk.h"
#include "codec/golomb.h"

/* What groups_write may scribble on, beyond its room. */
enum { GROUPS_SLACK = 2 * GOLOMB_MAX_BYTES + 2 * BITS_SLACK };

/* Writes as many codes from `*offset` on as fit, moves `*offset` past them, and returns the size.
 */
size_t groups_write(const struct coded_vector *vector, size_t *offset, uint8_t *body, size_t room);

/* A chunk's place in its vector. */
struct run_of_values {
    struct grid grid;
    bool differenced; /* `values` holds the previous ones */
    size_t count;
    size_t left; /* from the chunk's start to the vector's end */
    double *values;
};

/* Returns false if the body is malformed. */
bool groups_read(const uint8_t *body, size_t size, const struct run_of_values *run);

#endif
