#include "codec/quantize.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/simd.h"
#include "base/vector.h"

#define DIGITS_PER_BIT 0.30103     /* log10(2) */
#define ROUNDING_MARGIN (1 - 1e-9) /* keeps a bound true after the rounding of its own formula */

enum { F64_DIGITS = 16, F32_DIGITS = 7 };

static const struct grid unquantized = {.form = FORM_F64};

struct grid grid_binary(int exponent)
{
    return (struct grid){.form = FORM_BINARY, .exponent = exponent, .step = ldexp(1, exponent)};
}

VECTORISED void grid_codes(const struct grid *grid, size_t n, const double *values, int64_t *codes)
{
    for (size_t i = 0; i < n; i++)
        codes[i] = grid_nearest(grid, values[i]);
}

VECTORISED void grid_snap(const struct grid *grid, size_t n, double limit, double *values)
{
    double step = grid->step, inverse = 1 / step;
    for (size_t i = 0; i < n; i++) {
        double steps = values[i] * inverse;
        steps = steps < limit ? steps : limit - 1;
        values[i] = nearest_integer(steps > -limit ? steps : 1 - limit) * step;
    }
}

/* Up with probability z - floor z, so that the mean is z. */
static int64_t round_unbiased(double z, struct random *random)
{
    double below = floor(z);
    return (int64_t)below + (random_uniform(random) < z - below);
}

/* Rounding to the nearest multiple of s is off by at most s sqrt(n) / 2 in norm. A power of two
 * keeps every product exact. */
static struct grid to_bounded(double bound, size_t n, const double *values, int64_t *codes)
{
    double widest = 2 * bound / sqrt((double)n) * ROUNDING_MARGIN;
    if (!(widest > 0) || abs(ilogb(widest)) > EXPONENT_LIMIT)
        return unquantized;
    struct grid grid = grid_binary(ilogb(widest));
    if (vector_peak(n, values) / grid.step >= CODE_LIMIT)
        return unquantized;
    grid_codes(&grid, n, values, codes);
    return grid;
}

static struct grid to_steps(double step, size_t n, const double *values, struct random *random,
                            int64_t *codes)
{
    if (vector_peak(n, values) / step >= CODE_LIMIT)
        return unquantized;
    for (size_t i = 0; i < n; i++)
        codes[i] = round_unbiased(values[i] / step, random);
    return (struct grid){.form = FORM_STEPS, .step = step};
}

static struct grid to_bits(unsigned width, size_t n, const double *values, struct random *random,
                           int64_t *codes)
{
    double least = values[0], greatest = values[0], top = ldexp(1, (int)width) - 1;
    for (size_t i = 1; i < n; i++) {
        least = fmin(least, values[i]);
        greatest = fmax(greatest, values[i]);
    }
    double step = (greatest - least) / top;
    if (!isnormal(step) && least != greatest)
        return unquantized;
    for (size_t i = 0; i < n; i++)
        codes[i] = step > 0 ? round_unbiased(fmin((values[i] - least) / step, top), random) : 0;
    return (struct grid){.form = FORM_RANGE, .origin = least, .step = step, .width = width};
}

/* Example 3 of Zhang, Liu, Zhu and Bentley, with even levels up to the largest |z|: a value goes
 * to the level a above it with probability |z| / a, and to zero otherwise. */
static struct grid to_sparse(double levels, size_t n, const double *values, struct random *random,
                             int64_t *codes)
{
    double peak = vector_peak(n, values), step = peak > 0 ? peak / levels : 1;
    if (!isnormal(step))
        return unquantized;
    for (size_t i = 0; i < n; i++) {
        double z = fabs(values[i]) / step, above = fmin(floor(z) + 1, levels);
        codes[i] = random_uniform(random) * above < z ? (int64_t)copysign(above, values[i]) : 0;
    }
    return (struct grid){.form = FORM_STEPS, .step = step};
}

/* The size that would be at `place` if they were sorted from the greatest down (Hoare's FIND). */
static int64_t find_by_rank(int64_t *sizes, size_t n, size_t place, struct random *random)
{
    for (size_t first = 0, end = n;;) {
        int64_t pivot = sizes[first + random_below(random, end - first)];
        size_t above = first, below = end;
        for (size_t i = first; i < below;) {
            int64_t size = sizes[i];
            size_t to = size > pivot ? above++ : size < pivot ? --below : i;
            sizes[i] = sizes[to];
            sizes[to] = size;
            i += size >= pivot;
        }
        if (place >= above && place < below)
            return pivot;
        first = place < above ? first : below;
        end = place < above ? above : end;
    }
}

/* The grid is as fine as a code allows, so what is kept loses only the last bits of the largest. Of
 * entries that tie, the earlier are kept. */
static struct grid to_top(size_t count, size_t n, const double *values, struct random *random,
                          int64_t *codes)
{
    double peak = vector_peak(n, values);
    int exponent = peak > 0 ? ilogb(peak) + 2 - ilogb(CODE_LIMIT) : 0;
    if (count >= n || exponent > EXPONENT_LIMIT)
        return unquantized;
    struct grid grid = grid_binary(MAX(exponent, -EXPONENT_LIMIT));
    for (size_t i = 0; i < n; i++)
        codes[i] = llabs(grid_nearest(&grid, values[i]));
    int64_t least = find_by_rank(codes, n, count - 1, random);
    size_t ties = count;
    grid_codes(&grid, n, values, codes);
    for (size_t i = 0; i < n; i++)
        ties -= llabs(codes[i]) > least;
    for (size_t i = 0; i < n; i++) {
        if (llabs(codes[i]) == least && ties)
            ties--;
        else if (llabs(codes[i]) <= least)
            codes[i] = 0;
    }
    return grid;
}

static struct grid to_digits(uint64_t digits, size_t n, const double *values, int64_t *codes)
{
    if (digits > MOST_DIGITS)
        return unquantized;
    double limit = number_shift(1, (int)digits);
    for (size_t i = 0; i < n; i++) {
        /* Start from a guess that is never too high, and work up. */
        int exponent =
            values[i] == 0 ? 0 : (int)floor(ilogb(values[i]) * DIGITS_PER_BIT) - (int)digits;
        while (fabs(rint(number_shift(values[i], -exponent))) >= limit)
            exponent++;
        codes[i] = decimal_code(llrint(number_shift(values[i], -exponent)), exponent);
    }
    return (struct grid){.form = FORM_DECIMAL, .width = (unsigned)digits};
}

static struct grid choose_codes(const struct codec *codec, size_t n, const double *values,
                                struct random *random, int64_t *codes)
{
    double peak;
    switch (codec->kind) {
    case CODEC_F32:
        peak = vector_peak(n, values);
        return peak > FLT_MAX || (peak > 0 && peak < FLT_MIN) ? unquantized
                                                              : (struct grid){.form = FORM_F32};
    case CODEC_BITS:
        return to_bits((unsigned)codec->count, n, values, random, codes);
    case CODEC_ROUND:
        return to_steps(codec->size, n, values, random, codes);
    case CODEC_SPARSE:
        return to_sparse((double)codec->count, n, values, random, codes);
    case CODEC_TOP:
        return to_top(codec->count, n, values, random, codes);
    case CODEC_DIGITS:
        return to_digits(codec->count, n, values, codes);
    case CODEC_BOUNDED:
        return to_bounded(codec->size, n, values, codes);
    default:
        return unquantized;
    }
}

struct grid quantize(const struct codec *codec, size_t n, const double *values,
                     struct random *random, int64_t *codes, double *coded)
{
    struct grid grid = choose_codes(codec, n, values, random, codes);
    if (grid.form != FORM_F64) {
        for (size_t i = 0; i < n; i++)
            coded[i] =
                grid.form == FORM_F32 ? (double)(float)values[i] : grid_value(&grid, codes[i]);
        if (vector_is_finite(n, coded))
            return grid;
    }
    vector_copy(n, coded, values);
    return unquantized;
}

double grid_digits(const struct grid *grid, size_t n, const int64_t *codes)
{
    double bits = 0;
    switch (grid->form) {
    case FORM_F64:
        return F64_DIGITS * (double)n;
    case FORM_F32:
        return F32_DIGITS * (double)n;
    case FORM_DECIMAL:
        return grid->width * (double)n;
    case FORM_RANGE:
        return grid->width * DIGITS_PER_BIT * (double)n;
    default:
        for (size_t i = 0; i < n; i++)
            bits += codes[i] ? 64 - __builtin_clzll((uint64_t)llabs(codes[i])) : 0;
        return bits * DIGITS_PER_BIT;
    }
}
