#include "mesh/message.h"

#include <stdlib.h>

#include "base/assert.h"
#include "base/memory.h"
#include "base/wire.h"

static bool is_free(struct message *message)
{
    return atomic_load_explicit(&message->references, memory_order_acquire) == 0;
}

static struct message *find_free(struct message_pool *pool)
{
    for (size_t tried = 0; tried < pool->count; tried++) {
        pool->cursor = (pool->cursor + 1) % pool->count;
        if (is_free(pool->messages[pool->cursor]))
            return pool->messages[pool->cursor];
    }
    pool->messages =
        memory_reserve(pool->messages, &pool->capacity, pool->count + 1, sizeof(struct message *));
    return pool->messages[pool->count++] = NEW(struct message, 1);
}

struct message *message_take(struct message_pool *pool, Peer__Kind kind)
{
    struct message *message = find_free(pool);
    message->kind = kind;
    message->round = 0;
    message->expendable = false;
    message->count = 0;
    message_retain(message);
    return message;
}

void message_retain(struct message *message)
{
    atomic_fetch_add_explicit(&message->references, 1, memory_order_relaxed);
}

void message_release(struct message *message)
{
    if (!message)
        return;
    unsigned held = atomic_fetch_sub_explicit(&message->references, 1, memory_order_release);
    ASSERT(held);
}

void message_pool_trim(struct message_pool *pool)
{
    size_t kept = 0;
    for (size_t i = 0; i < pool->count; i++) {
        struct message *message = pool->messages[i];
        if (is_free(message)) {
            free(message->sizes);
            free(message->bytes);
            free(message);
        } else {
            pool->messages[kept++] = message;
        }
    }
    pool->count = kept;
    if (!kept) {
        free(pool->messages);
        *pool = (struct message_pool){0};
    }
}

void message_resize(struct message *message, size_t count)
{
    if (count > message->capacity) {
        message->sizes =
            memory_reserve(message->sizes, &message->capacity, count, sizeof(uint16_t));
        message->bytes = memory_resize(message->bytes, message->capacity, MAX_PIECE_BYTES);
    }
    for (size_t i = message->count; i < count; i++)
        message->sizes[i] = 0;
    message->count = count;
}

size_t message_size(const struct message *message)
{
    size_t size = 0;
    for (size_t i = 0; i < message->count; i++)
        size += message->sizes[i];
    return size;
}

/* A zero byte ends the content, since no piece may be empty. */
void message_cut(struct message *message, size_t size)
{
    message_resize(message, size / MAX_PIECE_BYTES + 1);
    message->bytes[size] = 0;
    for (size_t i = 0; i < message->count; i++)
        message->sizes[i] = (uint16_t)MIN(size + 1 - i * MAX_PIECE_BYTES, MAX_PIECE_BYTES);
}

struct cursor message_content(const struct message *message)
{
    struct cursor none = {message->bytes, message->bytes, true};
    size_t size = 0;
    for (size_t i = 0; i < message->count; i++) {
        if (!message->sizes[i] || size != i * MAX_PIECE_BYTES)
            return none;
        size += message->sizes[i];
    }
    return size ? (struct cursor){message->bytes, message->bytes + size - 1, false} : none;
}

struct message *message_pack(struct message_pool *pool, Peer__Kind kind,
                             const ProtobufCMessage *content)
{
    struct message *message = message_take(pool, kind);
    message_cut(message, content ? protobuf_c_message_get_packed_size(content) : 0);
    if (content)
        protobuf_c_message_pack(content, message->bytes);
    return message;
}

void *message_unpack(const struct message *message, struct arena *arena,
                     const ProtobufCMessageDescriptor *type)
{
    struct cursor content = message_content(message);
    return content.overrun
               ? NULL
               : wire_unpack(arena, type, content.at, (size_t)(content.end - content.at));
}

void message_push(struct message_queue *queue, struct message *message)
{
    message->next = NULL;
    *(queue->first ? &queue->last->next : &queue->first) = message;
    queue->last = message;
    queue->count++;
}

struct message *message_pop(struct message_queue *queue)
{
    struct message *message = queue->first;
    if (message) {
        queue->first = message->next;
        queue->count--;
    }
    return message;
}

void message_queue_clear(struct message_queue *queue)
{
    while (queue->first)
        message_release(message_pop(queue));
}
