#include "codec/exact.h"

#include <endian.h>
#include <float.h>
#include <math.h>

#include "base/memory.h"

enum { TAG_USUAL = 1, TAG_LONG = 2, TAG_NEGATIVE = 4, COUNT_SHIFT = 2, LENGTH_SHIFT = 3 };

enum {
    FRACTION_BITS = DBL_MANT_DIG - 1,
    DOUBLE_BIAS = DBL_MAX_EXP - 1,
    USUAL_BIAS = 512,
    SHORT_BITS = 40, /* with a mantissa of no more, the other forms are shorter than the usual */
    COUNT_BITS = 32,
    PART_BYTES = 6, /* a long mantissa is read in parts, each of which fits in a double */
};

#define SIGN_BIT (UINT64_C(1) << 63)
#define REBIAS ((uint64_t)(DOUBLE_BIAS - USUAL_BIAS) << FRACTION_BITS)

static double double_of(uint64_t bits)
{
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Writing */

/* Stores all 8 bytes, of which `size` count. */
static uint8_t *put_word(uint8_t *at, uint64_t word, size_t size)
{
    word = htole64(word);
    memcpy(at, &word, sizeof word);
    return at + size;
}

static uint8_t *put_long_head(uint8_t *at, bool negative, unsigned position, unsigned length)
{
    at = bytes_put_varint(at, length << LENGTH_SHIFT | (negative ? TAG_NEGATIVE : 0U) | TAG_LONG);
    return bytes_put_varint(at, zigzag((int)(position + 8 * length) + WIDE_UNIT_EXPONENT));
}

static uint8_t *put_unusual(uint8_t *at, double value)
{
    if (value > 0 && value < (double)(UINT64_C(1) << COUNT_BITS) && value == (uint32_t)value)
        return bytes_put_varint(at, (uint64_t)value << COUNT_SHIFT);
    struct wide_term term = wide_term_of(value);
    unsigned zeros = (unsigned)__builtin_ctzll(term.magnitude);
    unsigned length = (64 - (unsigned)__builtin_clzll(term.magnitude) - zeros + 7) / 8;
    at = put_long_head(at, term.negative, term.position + zeros, length);
    return put_word(at, term.magnitude >> zeros, length);
}

static inline uint8_t *put_double(uint8_t *at, double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    uint64_t rebiased = (bits & ~SIGN_BIT) - REBIAS;
    bool in_range = rebiased < (uint64_t)(2 * USUAL_BIAS) << FRACTION_BITS;
    if (in_range && bits << (64 - (DBL_MANT_DIG - SHORT_BITS)))
        return put_word(at, (bits & SIGN_BIT) | rebiased << 1 | TAG_USUAL, sizeof bits);
    return bits << 1 ? put_unusual(at, value) : put_word(at, 0, 1);
}

uint8_t *exact_put(uint8_t *at, double value)
{
    return put_double(at, value);
}

uint8_t *exact_put_wide(uint8_t *at, struct wide *wide)
{
    struct wide_span span = wide_normalize(wide);
    if (span.end - span.first <= DBL_MANT_DIG && span.end <= WIDE_DOUBLE_BITS) {
        at = put_double(at, wide_take(wide));
    } else {
        unsigned length = (span.end - span.first + 7) / 8;
        at = put_long_head(at, span.negative, span.first, length);
        for (unsigned done = 0; done < length; done += 8)
            at = put_word(at, wide_bits(wide, span.first + 8 * done), MIN(length - done, 8));
    }
    wide_clear(wide);
    return at;
}

/* Adding. Nearly every sum fits in two doubles, which are much faster than the wide number. So that
 * takes only the terms that they cannot take exactly. */

struct pair {
    double high, low;
};

/* Knuth's two-sum: `high` is a + b rounded, and `low` is what that lost, or NaN on overflow. */
static inline struct pair two_sum(double a, double b)
{
    double sum = a + b, taken = sum - a;
    return (struct pair){sum, (a - (sum - taken)) + (b - taken)};
}

static inline struct pair add_double(struct pair sum, struct wide *rest, double value)
{
    struct pair upper = two_sum(sum.high, value), lower = two_sum(sum.low, upper.low);
    if (lower.low == 0)
        return (struct pair){upper.high, lower.high};
    wide_add(rest, value);
    return sum;
}

static struct pair add_part(struct pair sum, struct wide *rest, struct wide_term part)
{
    int exponent = (int)part.position + WIDE_UNIT_EXPONENT;
    if (exponent < DBL_MIN_EXP || exponent > DBL_MAX_EXP - 8 * PART_BYTES) {
        wide_add_term(rest, part);
        return sum;
    }
    double unit = double_of((uint64_t)(exponent + DOUBLE_BIAS) << FRACTION_BITS |
                            (part.negative ? SIGN_BIT : 0));
    return add_double(sum, rest, (double)(int64_t)part.magnitude * unit);
}

static struct pair refuse(struct pair sum, struct cursor *cursor)
{
    *cursor = (struct cursor){cursor->end, cursor->end, true};
    return sum;
}

static struct pair add_unusual(struct pair sum, struct wide *rest, struct cursor *cursor)
{
    uint64_t head = cursor_take_varint(cursor);
    if (cursor->overrun || head & TAG_USUAL || head >> (COUNT_BITS + COUNT_SHIFT))
        return refuse(sum, cursor);
    if (!(head & TAG_LONG))
        return add_double(sum, rest, (double)(uint32_t)(head >> COUNT_SHIFT));
    int64_t length = (int64_t)(head >> LENGTH_SHIFT), top = unzigzag(cursor_take_varint(cursor));
    if (cursor->overrun || !length || length > cursor->end - cursor->at ||
        top > WIDE_TERM_BITS + WIDE_UNIT_EXPONENT || top < WIDE_UNIT_EXPONENT + 8 * length)
        return refuse(sum, cursor);
    for (; length > 0; length -= PART_BYTES) {
        uint64_t magnitude = cursor_take(cursor, (size_t)MIN(length, PART_BYTES));
        unsigned position = (unsigned)(top - WIDE_UNIT_EXPONENT - 8 * length);
        sum = add_part(sum, rest, (struct wide_term){head & TAG_NEGATIVE, magnitude, position});
    }
    return sum;
}

/* Reads a zero or a double of usual size, if one is next. A sparse vector has both in no order, so
 * no branch tells them apart. */
static inline bool take_common(struct cursor *cursor, double *value)
{
    uint64_t word;
    if (cursor->end - cursor->at < (ptrdiff_t)sizeof word)
        return false; /* which leaves the last few zeros to be read as counts */
    memcpy(&word, cursor->at, sizeof word);
    word = le64toh(word);
    uint64_t usual = word & TAG_USUAL;
    if (word & UINT8_MAX & (usual - 1))
        return false;
    *value = double_of(((word & SIGN_BIT) | (((word & ~SIGN_BIT) >> 1) + REBIAS)) & -usual);
    cursor->at += 1 + (sizeof word - 1) * usual;
    return true;
}

static inline struct pair add_next(struct pair sum, struct wide *rest, struct cursor *cursor)
{
    double value;
    return take_common(cursor, &value) ? add_double(sum, rest, value)
                                       : add_unusual(sum, rest, cursor);
}

static inline struct pair add_terms(const struct exact_terms *terms, size_t i, struct wide *rest)
{
    struct pair sum = {terms->words[0][i], 0};
    for (size_t word = 1; word < EXACT_WORDS && terms->words[word]; word++)
        sum = add_double(sum, rest, terms->words[word][i]);
    for (size_t other = 0; other < terms->other_count; other++)
        sum = add_next(sum, rest, &terms->others[other]);
    return sum;
}

static struct wide *widen(struct pair sum, struct wide *rest)
{
    wide_add(rest, sum.high);
    wide_add(rest, sum.low);
    return rest;
}

void exact_take_into(struct cursor *cursor, struct wide *wide)
{
    widen(add_next((struct pair){0}, wide, cursor), wide);
}

static double take_unusual(struct cursor *cursor, struct wide *rest)
{
    struct pair sum = add_unusual((struct pair){0}, rest, cursor);
    if (!rest->end && sum.low == 0)
        return sum.high;
    double value = wide_take(widen(sum, rest));
    if (isfinite(value) && !wide_normalize(rest).end)
        return value;
    wide_clear(rest);
    return refuse((struct pair){0}, cursor).high;
}

void exact_take(struct cursor *cursor, size_t count, double *values)
{
    struct wide rest = {0};
    for (size_t i = 0; i < count; i++)
        if (!take_common(cursor, &values[i]))
            values[i] = take_unusual(cursor, &rest);
}

size_t exact_put_sums(const struct exact_terms *terms, size_t *offset, uint8_t *out, size_t room)
{
    struct wide rest = {0};
    const double *alone = terms->other_count || terms->words[1] ? NULL : terms->words[0];
    uint8_t *at = out;
    size_t i = *offset, count = terms->count;
    for (; alone && i < count && (size_t)(at - out) + EXACT_MAX_BYTES <= room; i++)
        at = put_double(at, alone[i]);
    for (; i < count && (size_t)(at - out) + EXACT_MAX_BYTES <= room; i++) {
        struct pair sum = add_terms(terms, i, &rest), rounded = two_sum(sum.high, sum.low);
        at = !rest.end && rounded.low == 0 ? put_double(at, rounded.high)
                                           : exact_put_wide(at, widen(sum, &rest));
    }
    *offset = i;
    return (size_t)(at - out);
}

void exact_round_sums(const struct exact_terms *terms)
{
    struct wide rest = {0};
    for (size_t i = 0; i < terms->count; i++) {
        struct pair sum = add_terms(terms, i, &rest);
        if (!rest.end && !terms->words[1]) {
            terms->words[0][i] = sum.high + sum.low; /* `low` is never -0, so neither is this */
            continue;
        }
        widen(sum, &rest);
        for (size_t word = 0; word < EXACT_WORDS && terms->words[word]; word++)
            terms->words[word][i] = wide_take(&rest);
        wide_clear(&rest);
    }
}
