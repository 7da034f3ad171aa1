/* VECTORISED compiles a function once for each width of vector register, and the loader picks the
 * widest that the processor has. The arithmetic and its order are the same in each, so the results
 * are too. Elsewhere than x86-64, and with MESHFIT_PORTABLE, there is the one plain version. */
#ifndef MESHFIT_BASE_SIMD_H
#define MESHFIT_BASE_SIMD_H

#include <float.h>
#include <stdint.h>

_Static_assert(
    FLT_EVAL_METHOD == 0,
    "nodes must round every operation alike; on 32-bit x86, build with -msse2 -mfpmath=sse");

#if defined(__x86_64__) && defined(__gnu_linux__) && !defined(__clang__) &&                        \
    !defined(MESHFIT_PORTABLE)
#if __GNUC__ >= 12 /* these levels add quick shifts, bit counts and conversions */
#define VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#else
#define VECTORISED
#endif

/* Separate running sums let the compiler use vector registers without reordering anything. */
enum { LANES = 16 };

/* A load that straddles two lines of the cache costs double. This is the first place in a block
 * that starts a line; the block needs LINE_DOUBLES to spare. */
enum { LINE_DOUBLES = 8 };

static inline double *start_of_line(double *block)
{
    return block + -((uintptr_t)block / sizeof *block) % LINE_DOUBLES;
}

#endif
