#include "base/spectrum.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/random.h"
#include "base/vector.h"

enum { BISECTIONS = 60 }; /* a few more than the 53 bits of a double */

/* The first vector's entries are uniform on [0, 1) less this. Off centre, it has a part along
 * (1, ..., 1), which is often near an extreme eigenvector. */
#define START_SHIFT 0.4

/* A remainder this much shorter than its product is rounding error: the Krylov space is exhausted.
 */
#define EXHAUSTED_RATIO 1e-12

struct tridiagonal {
    size_t size;
    double *diagonal, *beside; /* beside[i] joins i - 1 and i */
};

/* By the signs of the pivots of T - shift I (Sturm). */
static size_t count_below(const struct tridiagonal *t, double shift)
{
    size_t count = 0;
    double pivot = 1;
    for (size_t i = 0; i < t->size; i++) {
        pivot = t->diagonal[i] - shift - t->beside[i] * (t->beside[i] / pivot);
        if (pivot == 0)
            pivot = DBL_MIN;
        count += pivot < 0;
    }
    return count;
}

static double eigenvalue(const struct tridiagonal *t, size_t rank)
{
    double high = vector_peak(t->size, t->diagonal) + 2 * vector_peak(t->size, t->beside);
    double low = -high;
    for (int i = 0; i < BISECTIONS; i++) {
        double middle = (low + high) / 2;
        *(count_below(t, middle) > rank ? &high : &low) = middle;
    }
    return high;
}

struct spectrum spectrum_estimate(size_t n, size_t steps, spectrum_product *product, void *context)
{
    double *block = NEW(double, 3 * n), *before = block, *now = block + n, *next = block + 2 * n;
    struct tridiagonal t = {0, NEW(double, steps), NEW(double, steps + 1)};
    struct random random = random_stream(0, RANDOM_PROBE, 0);
    for (size_t i = 0; i < n; i++)
        now[i] = random_uniform(&random) - START_SHIFT;
    vector_scale(n, now, 1 / vector_norm(n, now));

    while (t.size < steps) {
        product(context, now, next);
        double length = vector_norm(n, next);
        t.diagonal[t.size] = vector_dot(n, now, next);
        vector_add(n, next, -t.diagonal[t.size], now);
        vector_add(n, next, -t.beside[t.size], before);
        t.beside[++t.size] = vector_norm(n, next);
        if (!(t.beside[t.size] > EXHAUSTED_RATIO * length))
            break;
        vector_copy(n, before, now);
        vector_blend(n, now, 1 / t.beside[t.size], next, 0, next);
    }
    struct spectrum spectrum = {eigenvalue(&t, 0), eigenvalue(&t, t.size - 1)};
    free(block);
    free(t.diagonal);
    free(t.beside);
    return spectrum;
}
