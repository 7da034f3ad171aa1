/* exp and log1p on the ranges that the logistic loss needs, to an ulp or two. They have no branch
 * and no call, so a loop over them vectorises. */
#ifndef MESHFIT_MODEL_ELEMENTARY_H
#define MESHFIT_MODEL_ELEMENTARY_H

#include <stdint.h>
#include <string.h>

/* exp(-x) for x >= 0, as 2^k exp(r) with |r| <= ln 2 / 2. Past 700 it is exp(-700). */
static inline double exp_of_negative(double x)
{
    const double rounder = 0x1.8p52; /* adding it leaves the nearest integer in the low bits */
    x = x > 700 ? 700 : x;
    double shifted = rounder - x * 0x1.71547652b82fep0, k = shifted - rounder;
    double r = (-x - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33;
    double sum = 1.0 / 6227020800;
    static const double inverse_factorials[] = {1.0 / 479001600,
                                                1.0 / 39916800,
                                                1.0 / 3628800,
                                                1.0 / 362880,
                                                1.0 / 40320,
                                                1.0 / 5040,
                                                1.0 / 720,
                                                1.0 / 120,
                                                1.0 / 24,
                                                1.0 / 6,
                                                0.5,
                                                1,
                                                1};
#pragma GCC unroll 16
    for (unsigned i = 0; i < sizeof inverse_factorials / sizeof(double); i++)
        sum = sum * r + inverse_factorials[i];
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
    double s = (x - halved) / (x + 2 + halved), square = s * s, sum = 1.0 / 21;
#pragma GCC unroll 16
    for (int odd = 19; odd > 0; odd -= 2)
        sum = sum * square + 1.0 / odd;
    return halved * 0x1.62e42fefa39efp-1 + 2 * s * sum;
}

#endif
