/* A short list of whole numbers, in a Golomb code that is chosen to suit it.
 *
 * Each number falls in a bucket. With order k, Rice's buckets all hold 2^k numbers, which suits
 * numbers of one size; exponential buckets start at 2^k and double, which suits a heavy tail. All
 * the buckets come first, in unary, and then all the places within them, so that reading one number
 * never waits for the one before. docs/protocol.md has the layout. */
#ifndef MESHFIT_CODEC_GOLOMB_H
#define MESHFIT_CODEC_GOLOMB_H

#include "codec/bits.h"

enum {
    GOLOMB_COUNT = 128, /* the most numbers in a list */
    GOLOMB_BITS = 54,   /* that a number may have */
    GOLOMB_MAX_BYTES = (GOLOMB_COUNT + 1) * 2 * BITS_AT_ONCE / 8,
};

/* Of 1 to GOLOMB_COUNT numbers. The caller makes sure of room for GOLOMB_MAX_BYTES. */
void golomb_put(struct bit_writer *writer, size_t count, const uint64_t *numbers);

/* Returns false if the bits are no such list. Every number is below 2^BITS_AT_ONCE otherwise. */
bool golomb_take(struct bit_reader *reader, size_t count, uint64_t *numbers);

#endif
