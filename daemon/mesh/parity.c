#include "mesh/parity.h"

#include "base/memory.h"

void parity_add(struct parity *parity, const struct message *message, size_t first)
{
    for (size_t index = first; index < message->count; index++) {
        const uint8_t *piece = message_piece(message, index);
        size_t size = message->sizes[index];
        for (size_t i = 0; i < size; i++)
            parity->bytes[i] ^= piece[i];
        parity->size = MAX(parity->size, size);
        parity->sizes ^= (uint32_t)size;
    }
}
