/* Protobuf in and out. protobuf-c allocates without bound for unknown fields, so it decodes into
 * an arena that is sized from the input and reused from one message to the next. */
#ifndef MESHFIT_BASE_WIRE_H
#define MESHFIT_BASE_WIRE_H

#include <protobuf-c/protobuf-c.h>

#include "base/buffer.h"

struct arena {
    uint8_t *bytes;
    size_t used, limit, capacity;
};

/* Returns NULL for a malformed message. The result lasts until the arena's next use. */
void *wire_unpack(struct arena *arena, const ProtobufCMessageDescriptor *type, const uint8_t *bytes,
                  size_t size);
void arena_free(struct arena *arena);

/* A repeated field of empty messages. It is one block, to be freed with free(). */
void *wire_new_list(size_t count, const ProtobufCMessageDescriptor *type);

/* Appends the encoded message. */
void wire_pack(const ProtobufCMessage *message, struct buffer *out);

/* The same behind its length in four bytes, big-endian: a frame of the control protocol. */
void wire_pack_framed(const ProtobufCMessage *message, struct buffer *out);

enum { CONTROL_VERSION = 1, WIRE_PREFIX_BYTES = 4 };
size_t wire_frame_size(const uint8_t prefix[WIRE_PREFIX_BYTES]);

#endif
