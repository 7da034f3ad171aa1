/* Vector -> integers on a grid, and back. */
#ifndef MESHFIT_CODEC_QUANTIZE_H
#define MESHFIT_CODEC_QUANTIZE_H

#include <math.h>

#include "base/number.h"
#include "base/random.h"
#include "codec/codec.h"

/* These numbers are on the wire. */
enum form {
    FORM_F64,
    FORM_F32,
    FORM_BINARY,  /* code * 2^exponent */
    FORM_STEPS,   /* code * step */
    FORM_RANGE,   /* origin + code * step, with a code of `width` bits */
    FORM_DECIMAL, /* `width` significant digits: see decimal_code */
    FORM_COUNT,
};

static inline bool form_is_lattice(enum form form)
{
    return form == FORM_BINARY || form == FORM_STEPS;
}

struct grid {
    enum form form;
    double origin, step;
    int exponent;
    unsigned width;
};

/* Codes stay below this, so that they and their differences are exact as doubles. */
#define CODE_LIMIT 0x1p51

enum {
    DECIMAL_BIAS = 512,   /* beyond the decimal exponent of any double */
    MOST_DIGITS = 15,     /* that a double always holds */
    EXPONENT_LIMIT = 960, /* so that a step and CODE_LIMIT steps are both normal doubles */
};

/* mantissa * 10^exponent, in one integer. */
static inline int64_t decimal_code(int64_t mantissa, int exponent)
{
    return mantissa * 2 * DECIMAL_BIAS + exponent + DECIMAL_BIAS;
}

static inline int decimal_exponent(int64_t code)
{
    return (int)(code & (2 * DECIMAL_BIAS - 1)) - DECIMAL_BIAS;
}

static inline int64_t decimal_mantissa(int64_t code)
{
    return (code - decimal_code(0, decimal_exponent(code))) / (2 * (int64_t)DECIMAL_BIAS);
}

/* The multiples of 2^exponent, which must be within EXPONENT_LIMIT of 0. */
struct grid grid_binary(int exponent);

/* The value of a code, on a grid whose form is not a float. */
static inline double grid_value(const struct grid *grid, int64_t code)
{
    if (grid->form == FORM_DECIMAL)
        return number_shift((double)decimal_mantissa(code), decimal_exponent(code));
    return grid->origin + (double)code * grid->step;
}

/* Ties go to even. It holds below CODE_LIMIT, and unlike rint is never a call. */
static inline double nearest_integer(double value)
{
    return (value + 0x1.8p52) - 0x1.8p52;
}

/* The code of a value on a binary or stepped grid, or 0 if it is out of reach. */
static inline int64_t grid_nearest(const struct grid *grid, double value)
{
    double steps = value / grid->step;
    return fabs(steps) < CODE_LIMIT ? (int64_t)nearest_integer(steps) : 0;
}

/* grid_nearest, of each value. */
void grid_codes(const struct grid *grid, size_t n, const double *values, int64_t *codes);

/* Moves each value to the nearest point of a binary grid that is within `limit` steps of zero. */
void grid_snap(const struct grid *grid, size_t n, double limit, double *values);

/* Fills `codes` (unless the form is a float) and `coded`, which is what a receiver will decode.
 * The values must be finite. A vector that the codec cannot hold goes in float64 instead. */
struct grid quantize(const struct codec *codec, size_t n, const double *values,
                     struct random *random, int64_t *codes, double *coded);

/* Significant decimal digits that a value takes on this grid, for the papers' cost measure. */
double grid_digits(const struct grid *grid, size_t n, const int64_t *codes);

#endif
