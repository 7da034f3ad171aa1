/* A number kept as the sum of two doubles, for about 32 digits. The sum is Knuth's and the product
 * Dekker's; both need every operation rounded on its own, which the build sees to. */
#ifndef MESHFIT_BASE_TWOFOLD_H
#define MESHFIT_BASE_TWOFOLD_H

/* high + low += value */
static inline void twofold_add(double *high, double *low, double value)
{
    double sum = *high + value, taken = sum - *high;
    *low += (*high - (sum - taken)) + (value - taken);
    *high = sum;
}

/* The leading 26 bits. */
static inline double twofold_upper(double value)
{
    double spread = value * (0x1p27 + 1);
    return spread - (spread - value);
}

/* high + low += a b */
static inline void twofold_add_product(double *high, double *low, double a, double b)
{
    double product = a * b, a_upper = twofold_upper(a), b_upper = twofold_upper(b);
    double a_lower = a - a_upper, b_lower = b - b_upper;
    *low +=
        ((a_upper * b_upper - product) + a_upper * b_lower + a_lower * b_upper) + a_lower * b_lower;
    twofold_add(high, low, product);
}

/* Makes `high` the double that is nearest to the sum. */
static inline void twofold_round(double *high, double *low)
{
    double rest = *low;
    *low = 0;
    twofold_add(high, low, rest);
}

#endif
