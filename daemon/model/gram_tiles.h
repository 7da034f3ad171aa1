/* X'X for a few narrow rows, with AVX-512. BLAS spends most of its time on such rows in copying
 * them, and waits for memory in between; this is about three times faster. */
#ifndef MESHFIT_MODEL_GRAM_TILES_H
#define MESHFIT_MODEL_GRAM_TILES_H

#include <stdbool.h>
#include <stddef.h>

enum { TILE = 8 }; /* doubles in a register */

struct gram_tiles {
    size_t stride; /* a multiple of TILE: the length of a row, and the side of `sums` */
    size_t count;
    const double *rows;
    double *sums; /* X'X is added to the tiles that cover its lower triangle */

    /* Values that the caller will read next, which are fetched meanwhile. */
    const double *soon;
    size_t soon_count;
};

/* Only if this processor and this build can, may gram_tiles_add be called. */
bool gram_tiles_are_available(void);
void gram_tiles_add(const struct gram_tiles *tiles);

#endif
