#include "model/gram_tiles.h"

#include "base/assert.h"
#include "base/simd.h"

#if defined(__x86_64__) && !defined(MESHFIT_PORTABLE)

#include <immintrin.h>

#define AVX512 __attribute__((target("avx512f")))

enum { MOST_ACROSS = 3 }; /* tiles that the 32 registers can hold */

bool gram_tiles_are_available(void)
{
    return __builtin_cpu_supports("avx512f");
}

/* Adds to `across` tiles side by side. `fetched` counts the values of `soon` that were asked for.
 */
AVX512 static inline __attribute__((always_inline)) void
add_tiles(const struct gram_tiles *tiles, size_t top, size_t left, size_t across, size_t *fetched)
{
    size_t stride = tiles->stride, next = *fetched;
    __m512d sums[TILE][MOST_ACROSS];
    double *corner = tiles->sums + top * stride + left;
#pragma GCC unroll 8
    for (size_t i = 0; i < TILE; i++)
        for (size_t k = 0; k < across; k++)
            sums[i][k] = _mm512_setzero_pd();
    const double *down = tiles->rows + top, *along = tiles->rows + left;
    for (size_t r = 0; r < tiles->count; r++, down += stride, along += stride) {
        if (next < tiles->soon_count)
            __builtin_prefetch(tiles->soon + next, 0, 2);
        next += LINE_DOUBLES;
#pragma GCC unroll 8
        for (size_t i = 0; i < TILE; i++)
            for (size_t k = 0; k < across; k++)
                sums[i][k] = _mm512_fmadd_pd(_mm512_set1_pd(down[i]),
                                             _mm512_loadu_pd(along + k * TILE), sums[i][k]);
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < TILE; i++) {
        for (size_t k = 0; k < across; k++) {
            double *place = corner + i * stride + k * TILE;
            _mm512_storeu_pd(place, _mm512_add_pd(_mm512_loadu_pd(place), sums[i][k]));
        }
    }
    *fetched = next;
}

AVX512 void gram_tiles_add(const struct gram_tiles *tiles)
{
    size_t fetched = 0;
    for (size_t top = 0; top < tiles->stride; top += TILE) {
        size_t left = 0, count = top / TILE + 1;
        for (; count >= MOST_ACROSS; count -= MOST_ACROSS, left += (size_t)MOST_ACROSS * TILE)
            add_tiles(tiles, top, left, MOST_ACROSS, &fetched);
        if (count == 2)
            add_tiles(tiles, top, left, 2, &fetched);
        else if (count == 1)
            add_tiles(tiles, top, left, 1, &fetched);
    }
}

#else

bool gram_tiles_are_available(void)
{
    return false;
}

void gram_tiles_add(const struct gram_tiles *tiles)
{
    ASSERT(!tiles);
}

#endif
