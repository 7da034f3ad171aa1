#include "base/wire.h"

#include <stdalign.h>
#include <stdlib.h>

#include "base/memory.h"

/* Decoding takes up to 4 times the input's size for numbers and bytes, and up to 40 times that for
 * lists of short strings. Most messages take far less, so the memory comes in blocks. */
enum { ARENA_BASE_BYTES = 8192, ARENA_FACTOR = 48, ARENA_LISTS_BYTES = 32 << 20 };
enum { BLOCK_BYTES = 20 << 10 }; /* enough for a full frame, so that a link reuses one block */

struct arena_block {
    struct arena_block *older;
    size_t used, capacity;
    alignas(max_align_t) uint8_t bytes[];
};

static void add_block(struct arena *arena, size_t capacity)
{
    struct arena_block *block = memory_resize(NULL, 1, sizeof *block + capacity);
    *block = (struct arena_block){arena->newest, 0, capacity};
    arena->newest = block;
}

static void *arena_take(void *context, size_t size)
{
    struct arena *arena = context;
    size_t padded = (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
    if (size > arena->left || padded > arena->left)
        return NULL;
    if (!arena->newest || padded > arena->newest->capacity - arena->newest->used)
        add_block(arena, MAX(padded, MIN(arena->left, BLOCK_BYTES)));
    arena->left -= padded;
    arena->newest->used += padded;
    return arena->newest->bytes + arena->newest->used - padded;
}

static void arena_keep(void *context, void *block)
{
    (void)context;
    (void)block;
}

static void free_blocks(struct arena_block *block)
{
    for (struct arena_block *older; block; block = older) {
        older = block->older;
        free(block);
    }
}

/* The newest block stays for the next message, unless it was made for one large field. */
static void arena_reset(struct arena *arena)
{
    struct arena_block *kept = arena->newest;
    if (!kept || kept->capacity > BLOCK_BYTES) {
        arena_free(arena);
        return;
    }
    free_blocks(kept->older);
    *kept = (struct arena_block){.capacity = kept->capacity};
}

void *wire_unpack(struct arena *arena, const ProtobufCMessageDescriptor *type, const uint8_t *bytes,
                  size_t size)
{
    arena_reset(arena);
    arena->left =
        ARENA_BASE_BYTES + 4 * size + MIN(size, ARENA_LISTS_BYTES / ARENA_FACTOR) * ARENA_FACTOR;
    ProtobufCAllocator allocator = {arena_take, arena_keep, arena};
    return protobuf_c_message_unpack(type, &allocator, size, bytes);
}

void arena_free(struct arena *arena)
{
    free_blocks(arena->newest);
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
