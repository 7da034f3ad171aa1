/* An exact sum of doubles. Every finite double is a whole multiple of 2^-1074, so the sum is kept
 * as one long integer in that unit: Kulisch's accumulator, with carries put off until it is read.
 */
#ifndef MESHFIT_CODEC_WIDE_H
#define MESHFIT_CODEC_WIDE_H

#include <stdbool.h>
#include <stdint.h>

enum {
    WIDE_UNIT_EXPONENT = -1074, /* bit 0 is worth the least double */
    WIDE_DOUBLE_BITS = 2098,    /* every finite double lies below this bit */
    WIDE_TERM_BITS = 2128,      /* and every term below this, which leaves room for all nodes */
    WIDE_LIMB_BITS = 32,
    WIDE_LIMBS = 72,
};

/* All zeros is the number 0. It takes up to 2^30 terms. */
struct wide {
    int64_t limbs[WIDE_LIMBS];
    unsigned first, end; /* the limbs outside these are 0 */
    bool negated;        /* the number is minus that of the limbs */
};

/* A finite double as plus or minus magnitude * 2^position units. */
struct wide_term {
    bool negative;
    uint64_t magnitude;
    unsigned position;
};

struct wide_term wide_term_of(double value);

/* The term must lie below bit WIDE_TERM_BITS, and the double be finite. */
void wide_add_term(struct wide *wide, struct wide_term term);
void wide_add(struct wide *wide, double value);

/* Returns the nearest double, ties to even, and subtracts it, so that the next call gives the next
 * word. Beyond the range of doubles it returns an infinity, and leaves 0. */
double wide_take(struct wide *wide);
void wide_clear(struct wide *wide);

/* The bits of a number's absolute value that are in use: from `first` up to, but without, `end`.
 * Both are 0 for the number 0. */
struct wide_span {
    bool negative;
    unsigned first, end;
};

/* Does the carries. Until the next addition, wide_bits gives 64 bits of the absolute value, from a
 * position that is below the span's end. */
struct wide_span wide_normalize(struct wide *wide);
uint64_t wide_bits(const struct wide *wide, unsigned position);

#endif
