/* Whole multiples of 2^-1074 <-> bytes, and sums of them with no rounding. Such a number is a
 * double, or a sum of doubles. The lowest bits of its first byte give its form:
 *
 *     ...1  a double of usual size, in 8 bytes: above that bit, the fraction (52 bits), the
 *           exponent plus 512 (10 bits), and the sign
 *     ..00  a count: the varint of 4 times it
 *     ..10  any number: the varint of 8 length + 4 sign + 2; a zigzag varint e; and an integer m
 *           in `length` bytes. Its absolute value is m 2^(e - 8 length)
 *
 * The readers mark a malformed number, or one beyond WIDE_TERM_BITS, by the cursor's `overrun`. */
#ifndef MESHFIT_CODEC_EXACT_H
#define MESHFIT_CODEC_EXACT_H

#include "base/bytes.h"
#include "codec/wide.h"

enum {
    EXACT_MAX_BYTES = WIDE_LIMBS * WIDE_LIMB_BITS / 8, /* the room that a writer needs */
    EXACT_WORDS = 3,
};

/* Both return the next position. The double must be finite. The wide number is left 0. */
uint8_t *exact_put(uint8_t *at, double value);
uint8_t *exact_put_wide(uint8_t *at, struct wide *wide);

/* Reads numbers that must each be a double. */
void exact_take(struct cursor *cursor, size_t count, double *values);

/* Reads any number, and adds it to `wide`. */
void exact_take_into(struct cursor *cursor, struct wide *wide);

/* Sum i is element i of each array in `words`, plus the next number of each of `others`. The
 * elements must be finite. The arrays that are present come first, and the rest are NULL. */
struct exact_terms {
    size_t count;
    double *words[EXACT_WORDS];
    struct cursor *others;
    size_t other_count;
};

/* Writes sums from `*offset` on while EXACT_MAX_BYTES of the room are left, moves `*offset` past
 * them, and returns the size. */
size_t exact_put_sums(const struct exact_terms *terms, size_t *offset, uint8_t *out, size_t room);

/* Makes each first word the double nearest to its sum, and each later word the one nearest to what
 * is then left. A zero has no sign. A sum beyond the range of doubles gives an infinity. */
void exact_round_sums(const struct exact_terms *terms);

#endif
