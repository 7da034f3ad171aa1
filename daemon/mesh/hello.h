/* The two Noise messages that open a stream, and what they carry. */
#ifndef MESHFIT_MESH_HELLO_H
#define MESHFIT_MESH_HELLO_H

#include "base/wire.h"
#include "mesh/cluster.h"
#include "mesh/session.h"

enum { PROTOCOL_VERSION = 1, OLDEST_PROTOCOL_VERSION = 1 };

struct release {
    char text[24];
};

struct hello {
    uint64_t incarnation;
    uint16_t session;
    bool probe;
    struct release release; /* only as read */
};

/* As noise_start, with this protocol's prologue. */
void hello_start(struct noise *noise, const struct key_pair *own, const struct key *remote,
                 const struct key *ephemeral_secret);

/* Writes this end's message as a frame, and returns its size; or 0 if a key is unusable. */
size_t hello_write(struct noise *noise, const struct cluster *cluster, const struct hello *hello,
                   uint8_t frame[MAX_HANDSHAKE_BYTES]);

/* Reads an opened message. `cluster` is NULL if it does not link the two nodes. `problem` is set
 * for a sender of another version or cluster. */
enum reject hello_read(struct arena *arena, const struct cluster *cluster, const uint8_t *payload,
                       size_t size, struct hello *hello, struct error *problem);

#endif
