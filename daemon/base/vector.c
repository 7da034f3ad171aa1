#include "base/vector.h"

#include <math.h>
#include <string.h>

#include "base/simd.h"

void vector_zero(size_t n, double *out)
{
    memset(out, 0, n * sizeof *out);
}

void vector_copy(size_t n, double *out, const double *x)
{
    memmove(out, x, n * sizeof *out);
}

VECTORISED void vector_scale(size_t n, double *out, double a)
{
    for (size_t i = 0; i < n; i++)
        out[i] *= a;
}

VECTORISED void vector_add(size_t n, double *out, double a, const double *x)
{
    for (size_t i = 0; i < n; i++)
        out[i] += a * x[i];
}

VECTORISED void vector_blend(size_t n, double *out, double a, const double *x, double b,
                             const double *y)
{
    for (size_t i = 0; i < n; i++)
        out[i] = a * x[i] + b * y[i];
}

/* Pairwise, which is also the quickest way across a register. */
static inline double add_lanes(double *lanes)
{
#pragma GCC unroll 4
    for (size_t half = LANES / 2; half; half /= 2)
        for (size_t lane = 0; lane < half; lane++)
            lanes[lane] += lanes[lane + half];
    return lanes[0];
}

VECTORISED double vector_sum(size_t n, const double *x)
{
    double lanes[LANES] = {0}, sum = 0;
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (size_t lane = 0; lane < LANES; lane++)
            lanes[lane] += x[i + lane];
    for (; i < n; i++)
        sum += x[i];
    return sum + add_lanes(lanes);
}

VECTORISED double vector_dot(size_t n, const double *x, const double *y)
{
    double lanes[LANES] = {0}, sum = 0;
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (size_t lane = 0; lane < LANES; lane++)
            lanes[lane] += x[i + lane] * y[i + lane];
    for (; i < n; i++)
        sum += x[i] * y[i];
    return sum + add_lanes(lanes);
}

double vector_norm(size_t n, const double *x)
{
    double squares = vector_dot(n, x, x);
    if (squares > 1e-280 && squares < 1e280)
        return sqrt(squares);

    /* The squares underflowed or overflowed. */
    double peak = vector_peak(n, x);
    if (peak == 0 || isnan(squares))
        return squares;
    squares = 0;
    for (size_t i = 0; i < n; i++)
        squares += (x[i] / peak) * (x[i] / peak);
    return peak * sqrt(squares);
}

double vector_distance(size_t n, const double *x, const double *y)
{
    double squares = 0;
    for (size_t i = 0; i < n; i++)
        squares += (x[i] - y[i]) * (x[i] - y[i]);
    return sqrt(squares);
}

/* Without their signs, doubles are in the same order as their bits. A NaN is passed over. */
VECTORISED double vector_peak(size_t n, const double *x)
{
    const int64_t infinity = INT64_C(0x7ff) << 52;
    int64_t most = 0;
    for (size_t i = 0; i < n; i++) {
        int64_t bits;
        memcpy(&bits, x + i, sizeof bits);
        bits &= INT64_MAX;
        bits &= -(int64_t)(bits <= infinity);
        most = bits > most ? bits : most;
    }
    double peak;
    memcpy(&peak, &most, sizeof peak);
    return peak;
}

VECTORISED bool vector_is_finite(size_t n, const double *x)
{
    size_t finite = 0;
    for (size_t i = 0; i < n; i++)
        finite += isfinite(x[i]) != 0;
    return finite == n;
}
