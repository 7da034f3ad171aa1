#include "codec/wide.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/assert.h"
#include "base/memory.h"

enum { FRACTION_BITS = DBL_MANT_DIG - 1, INFINITE_EXPONENT = 0x7ff };

#define LIMB_MASK UINT32_MAX
#define HIDDEN_BIT (UINT64_C(1) << FRACTION_BITS)

struct wide_term wide_term_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    unsigned exponent = bits >> FRACTION_BITS & INFINITE_EXPONENT;
    uint64_t fraction = bits & (HIDDEN_BIT - 1);
    ASSERT(exponent != INFINITE_EXPONENT);
    return exponent ? (struct wide_term){bits >> 63, fraction | HIDDEN_BIT, exponent - 1}
                    : (struct wide_term){bits >> 63, fraction, 0};
}

void wide_add_term(struct wide *wide, struct wide_term term)
{
    unsigned limb = term.position / WIDE_LIMB_BITS, shift = term.position % WIDE_LIMB_BITS;
    uint64_t lower = term.magnitude << shift, upper = term.magnitude >> 1 >> (63 - shift);
    int64_t sign = term.negative == wide->negated ? 1 : -1;
    ASSERT(term.position < WIDE_TERM_BITS);
    if (!term.magnitude)
        return;
    wide->limbs[limb] += sign * (int64_t)(lower & LIMB_MASK);
    wide->limbs[limb + 1] += sign * (int64_t)(lower >> WIDE_LIMB_BITS);
    wide->limbs[limb + 2] += sign * (int64_t)upper;
    wide->first = wide->end ? MIN(wide->first, limb) : limb;
    wide->end = MAX(wide->end, limb + 3);
}

void wide_add(struct wide *wide, double value)
{
    wide_add_term(wide, wide_term_of(value));
}

void wide_clear(struct wide *wide)
{
    while (wide->end > wide->first)
        wide->limbs[--wide->end] = 0;
    wide->first = wide->end = 0;
    wide->negated = false;
}

/* Multiplies the limbs by `sign` and brings each into 32 bits. Returns what the last one carries.
 */
static int64_t carry_through(struct wide *wide, int64_t sign)
{
    int64_t carry = 0;
    for (unsigned i = wide->first; i < wide->end; i++) {
        carry += sign * wide->limbs[i];
        wide->limbs[i] = carry & LIMB_MASK;
        carry >>= WIDE_LIMB_BITS;
    }
    return carry;
}

struct wide_span wide_normalize(struct wide *wide)
{
    int64_t carry = carry_through(wide, 1);
    if (carry < 0) {
        carry = carry_through(wide, -1) - carry;
        wide->negated = !wide->negated;
    }
    ASSERT(wide->end + 2 < WIDE_LIMBS); /* wide_bits reads two limbs ahead */
    wide->limbs[wide->end++] = carry;
    while (wide->end > wide->first && !wide->limbs[wide->end - 1])
        wide->end--;
    if (wide->end == wide->first) {
        wide_clear(wide);
        return (struct wide_span){0};
    }
    while (!wide->limbs[wide->first])
        wide->first++;
    unsigned below = (unsigned)__builtin_ctz((uint32_t)wide->limbs[wide->first]);
    unsigned above = (unsigned)__builtin_clz((uint32_t)wide->limbs[wide->end - 1]);
    return (struct wide_span){wide->negated, wide->first * WIDE_LIMB_BITS + below,
                              wide->end * WIDE_LIMB_BITS - above};
}

uint64_t wide_bits(const struct wide *wide, unsigned position)
{
    const int64_t *limbs = wide->limbs + position / WIDE_LIMB_BITS;
    unsigned shift = position % WIDE_LIMB_BITS;
    uint64_t lower = (uint64_t)limbs[0] | (uint64_t)limbs[1] << WIDE_LIMB_BITS;
    return lower >> shift | (uint64_t)limbs[2] << 1 << (63 - shift);
}

double wide_take(struct wide *wide)
{
    struct wide_span span = wide_normalize(wide);
    unsigned position = MAX(span.end, DBL_MANT_DIG) - DBL_MANT_DIG;
    uint64_t magnitude = wide_bits(wide, position);
    bool half_or_more = position && wide_bits(wide, position - 1) & 1;
    if (half_or_more && (span.first < position - 1 || magnitude & 1))
        magnitude++;

    /* The hidden bit adds one to the exponent, as does a magnitude that rounding has carried. */
    uint64_t bits = ((uint64_t)position << FRACTION_BITS) + magnitude;
    double value = HUGE_VAL;
    if (bits >> FRACTION_BITS < INFINITE_EXPONENT) {
        memcpy(&value, &bits, sizeof value);
        wide_add_term(wide, (struct wide_term){!span.negative, magnitude, position});
    } else {
        wide_clear(wide);
    }
    return span.negative ? -value : value;
}
