/* exp and log1p on the ranges that the logistic loss needs, to an ulp or two. They have no branch
 * and no call, so a loop over them vectorises. Their series are summed as a tree (Estrin's scheme),
 * since in a chain each operation would wait for the one before. */
#ifndef MESHFIT_MODEL_ELEMENTARY_H
#define MESHFIT_MODEL_ELEMENTARY_H

#include <stdint.h>
#include <string.h>

/* a + b x + c x^2 + d x^3 */
static inline double cubic(double x, double a, double b, double c, double d)
{
    return (a + b * x) + x * x * (c + d * x);
}

/* exp(-x) for x >= 0, as 2^k exp(r) with |r| <= ln 2 / 2. Past 700 it is exp(-700). */
static inline double exp_of_negative(double x)
{
    const double rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    x = x > 700 ? 700 : x;
    double shifted = rounder - x * 0x1.71547652b82fep0, k = shifted - rounder;
    double r = (-x - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33;
    double square = r * r, fourth = square * square;
    double low = cubic(r, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120);
    double middle = cubic(r, 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880);
    double high = cubic(r, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800);
    double sum = 1 + (r + square * (low + fourth * (middle + fourth * high)));
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return sum * power;
}

/* log(1 + x) for x in [0, 1], as 2 atanh(s): of 1 + x or of its half, whichever is nearer to 1. */
static inline double log1p_of_fraction(double x)
{
    double halved = x > 0.41421356 ? 1 : 0;
    double s = (x - halved) / (x + 2 + halved), square = s * s;
    double fourth = square * square, eighth = fourth * fourth;
    double low = cubic(square, 1.0 / 3, 1.0 / 5, 1.0 / 7, 1.0 / 9);
    double middle = cubic(square, 1.0 / 11, 1.0 / 13, 1.0 / 15, 1.0 / 17);
    double high = 1.0 / 19 + square * (1.0 / 21);
    double sum = 1 + square * (low + eighth * (middle + eighth * high));
    return halved * 0x1.62e42fefa39efp-1 + 2 * s * sum;
}

#endif
