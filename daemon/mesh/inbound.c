#include "mesh/inbound.h"

#include <string.h>

#include "base/assert.h"
#include "base/memory.h"

static struct assembly *assembly_of(struct inbound *inbound, uint64_t sequence)
{
    return &inbound->ahead[sequence % MAX_MESSAGES_AHEAD];
}

/* Gives out what there is of the messages up to this number, whole or not. */
static void deliver_through(struct inbound *inbound, uint64_t sequence)
{
    ASSERT(sequence >= inbound->delivered);
    uint64_t held = MIN(sequence - inbound->delivered, MAX_MESSAGES_AHEAD);
    for (uint64_t i = 1; i <= held; i++) {
        struct assembly *assembly = assembly_of(inbound, inbound->delivered + i);
        if (assembly->message)
            message_push(&inbound->ready, assembly->message);
        *assembly = (struct assembly){0};
    }
    inbound->delivered = sequence;
}

/* A message that has begun to arrive releases those before it that it skips. */
static void deliver_what_is_ready(struct inbound *inbound)
{
    for (uint64_t ahead = 1; ahead <= MAX_MESSAGES_AHEAD; ahead++) {
        const struct assembly *assembly = assembly_of(inbound, inbound->delivered + ahead);
        if (!assembly->message || assembly->skip < ahead - 1)
            continue;
        bool whole = assembly->arrived == assembly->message->count;
        deliver_through(inbound, inbound->delivered + ahead - !whole);
        ahead = !whole;
    }
}

static bool is_well_formed(const Peer__Packet *packet)
{
    if ((unsigned)packet->kind > INT32_MAX || packet->last >= MAX_MESSAGE_PIECES ||
        packet->first > packet->last || !packet->n_pieces ||
        packet->n_pieces - 1 > packet->last - packet->first || packet->skip >= packet->sequence)
        return false;
    for (size_t i = 0; i < packet->n_pieces; i++)
        if (!packet->pieces[i].len || packet->pieces[i].len > MAX_PIECE_BYTES)
            return false;
    return true;
}

bool inbound_accept(struct inbound *inbound, struct message_pool *pool, const Peer__Packet *packet)
{
    if (!is_well_formed(packet))
        return false;
    if (packet->sequence <= inbound->delivered)
        return true;
    if (packet->skip >= packet->sequence - inbound->delivered - 1)
        deliver_through(inbound, packet->sequence - 1);
    if (packet->sequence - inbound->delivered > MAX_MESSAGES_AHEAD ||
        inbound->ready.count > MAX_MESSAGES_QUEUED)
        return false;

    struct assembly *assembly = assembly_of(inbound, packet->sequence);
    if (!assembly->message) {
        assembly->message = message_take(pool, packet->kind);
        assembly->message->round = packet->round;
        assembly->skip = packet->skip;
        message_resize(assembly->message, (size_t)packet->last + 1);
    }
    struct message *message = assembly->message;
    if (message->count != (size_t)packet->last + 1 || message->kind != packet->kind)
        return false;
    for (size_t i = 0; i < packet->n_pieces; i++) {
        size_t index = packet->first + i;
        if (message->sizes[index])
            continue;
        message->sizes[index] = (uint16_t)packet->pieces[i].len;
        memcpy(message_piece(message, index), packet->pieces[i].data, packet->pieces[i].len);
        assembly->arrived++;
    }
    ASSERT(assembly->arrived <= message->count);
    deliver_what_is_ready(inbound);
    return true;
}

void inbound_reset(struct inbound *inbound)
{
    for (size_t i = 0; i < MAX_MESSAGES_AHEAD; i++)
        message_release(inbound->ahead[i].message);
    message_queue_clear(&inbound->ready);
    *inbound = (struct inbound){0};
}
