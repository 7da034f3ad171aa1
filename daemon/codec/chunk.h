/* A run of a quantized vector as at most MAX_PIECE_BYTES bytes that decode on their own.
 *
 *     tag: form (3 bits) | slot (3) | differenced (1) | whole (1)
 *     offset and count, as varints, unless it is the whole vector
 *     the grid's parameters
 *     the values: little-endian floats, or integers as in groups.h
 */
#ifndef MESHFIT_CODEC_CHUNK_H
#define MESHFIT_CODEC_CHUNK_H

#include "codec/quantize.h"

/* A round may carry several vectors. The slot says which one a chunk belongs to. */
enum { SLOT_COUNT = 8, SLOT_SHIFT = 3 };

struct coded_vector {
    unsigned slot;
    size_t size;
    struct grid grid;
    const int64_t *codes;
    const double *values;

    /* If not NULL, what the receiver is sure to hold in this slot. Codes on a binary or stepped
     * grid are sent as differences from it, which changes the bytes and never the values. */
    const double *previous;
};

/* Writes as many values from `*offset` on as fit, moves `*offset` past them, and returns the size.
 * `room` is between a third of MAX_PIECE_BYTES and all of it. */
size_t chunk_write(const struct coded_vector *vector, size_t *offset, uint8_t *out, size_t room);

static inline unsigned chunk_slot(const uint8_t *chunk)
{
    return chunk[0] >> SLOT_SHIFT & (SLOT_COUNT - 1);
}

/* Decodes into `values`, a whole vector of `size` that holds the slot's previous values. The chunk
 * must not start before `*offset`, which moves to its end. Returns how many values it held, or 0 if
 * it is malformed or a value is not finite. */
size_t chunk_read(const uint8_t *chunk, size_t chunk_size, size_t size, size_t *offset,
                  double *values);

#endif
