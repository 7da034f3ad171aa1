/* A message between neighbours: a list of pieces, each of which fits in a datagram.
 *
 * Messages are counted references into a pool, so that a round allocates nothing. Only the pool's
 * owner takes from it, but any thread may release. */
#ifndef MESHFIT_MESH_MESSAGE_H
#define MESHFIT_MESH_MESSAGE_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/bounds.h"
#include "base/bytes.h"
#include "peer.pb-c.h"

struct message {
    atomic_uint references;
    Peer__Kind kind;
    uint64_t round;  /* of an exchange, or 0 */
    bool expendable; /* need not be sent again once a newer expendable message follows it */
    size_t count, capacity;
    uint16_t *sizes;      /* 0 for a piece that has not arrived */
    uint8_t *bytes;       /* MAX_PIECE_BYTES for each piece */
    struct message *next; /* in the receiver's queue */
};

struct message_pool {
    struct message **messages;
    size_t count, capacity, cursor;
};

/* An empty message with one reference. */
struct message *message_take(struct message_pool *pool, Peer__Kind kind);
void message_retain(struct message *message);
void message_release(struct message *message); /* or NULL */

/* Frees the messages that nobody holds. */
void message_pool_trim(struct message_pool *pool);

/* Sets the number of pieces. Those that are new are missing. */
void message_resize(struct message *message, size_t count);

static inline uint8_t *message_piece(const struct message *message, size_t index)
{
    return message->bytes + index * MAX_PIECE_BYTES;
}

/* The bytes of all pieces together. */
size_t message_size(const struct message *message);

/* Makes the first `size` of `bytes` the message's content, in full pieces and a last one. */
void message_cut(struct message *message, size_t size);

/* The reverse. The cursor is overrun if the pieces were not cut that way. */
struct cursor message_content(const struct message *message);

/* A new message whose content is one protobuf, or nothing if that is NULL. */
struct message *message_pack(struct message_pool *pool, Peer__Kind kind,
                             const ProtobufCMessage *content);

struct arena;

/* The reverse. The result lasts until the arena's next use, and is NULL for a malformed message. */
void *message_unpack(const struct message *message, struct arena *arena,
                     const ProtobufCMessageDescriptor *type);

struct message_queue {
    struct message *first, *last;
    size_t count;
};

/* The queue takes over the caller's reference, and gives it back with message_pop. */
void message_push(struct message_queue *queue, struct message *message);
struct message *message_pop(struct message_queue *queue);
void message_queue_clear(struct message_queue *queue);

#endif
