/* One more piece, from which any one of a run of a message's pieces can be made again: their
 * exclusive or, and that of their sizes. */
#ifndef MESHFIT_MESH_PARITY_H
#define MESHFIT_MESH_PARITY_H

#include "mesh/message.h"

enum { MOST_PARITY_PIECES = 8 }; /* in a run */

struct parity {
    uint8_t bytes[MAX_PIECE_BYTES];
    size_t size;    /* that of the longest piece */
    uint32_t sizes; /* of all pieces */
};

/* Folds in the pieces from `first` to the last. A missing one changes nothing. So on a zeroed
 * parity this makes it, and on a received one it leaves the piece that is missing. */
void parity_add(struct parity *parity, const struct message *message, size_t first);

#endif
