#include "base/wire.h"

#include <stdalign.h>
#include <stdlib.h>

#include "base/memory.h"

/* Decoding takes up to 4 times the input's size for numbers and bytes, and up to 40 times that for
 * lists of short strings. Untouched pages cost nothing; the cap keeps the address space in check.
 */
enum { ARENA_BASE_BYTES = 8192, ARENA_FACTOR = 48, ARENA_LISTS_BYTES = 32 << 20 };

static void *arena_take(void *context, size_t size)
{
    struct arena *arena = context;
    size_t start = (arena->used + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
    if (start > arena->limit || size > arena->limit - start)
        return NULL;
    arena->used = start + size;
    return arena->bytes + start;
}

static void arena_keep(void *context, void *block)
{
    (void)context;
    (void)block;
}

void *wire_unpack(struct arena *arena, const ProtobufCMessageDescriptor *type, const uint8_t *bytes,
                  size_t size)
{
    arena->used = 0;
    arena->limit =
        ARENA_BASE_BYTES + 4 * size + MIN(size, ARENA_LISTS_BYTES / ARENA_FACTOR) * ARENA_FACTOR;
    if (arena->limit > arena->capacity) {
        free(arena->bytes);
        arena->bytes = memory_resize(NULL, arena->limit, 1);
        arena->capacity = arena->limit;
    }
    ProtobufCAllocator allocator = {arena_take, arena_keep, arena};
    return protobuf_c_message_unpack(type, &allocator, size, bytes);
}

void arena_free(struct arena *arena)
{
    free(arena->bytes);
    *arena = (struct arena){0};
}

void *wire_new_list(size_t count, const ProtobufCMessageDescriptor *type)
{
    void **list = memory_new(count, sizeof(void *) + type->sizeof_message + sizeof(max_align_t));
    char *messages = (char *)(list + count + count % 2);
    for (size_t i = 0; i < count; i++)
        protobuf_c_message_init(type, list[i] = messages + i * type->sizeof_message);
    return list;
}

void wire_pack(const ProtobufCMessage *message, struct buffer *out)
{
    protobuf_c_message_pack(message,
                            buffer_extend(out, protobuf_c_message_get_packed_size(message)));
}

void wire_pack_framed(const ProtobufCMessage *message, struct buffer *out)
{
    size_t size = protobuf_c_message_get_packed_size(message);
    wire_put_frame_size(buffer_extend(out, WIRE_PREFIX_BYTES), size);
    wire_pack(message, out);
}
