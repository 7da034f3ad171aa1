#include "mesh/exchange.h"

#include <stdlib.h>

#include "base/assert.h"
#include "base/memory.h"
#include "base/vector.h"
#include "mesh/barrier.h"

void exchange_open(struct exchange *exchange)
{
    exchange->latest = NEW(uint64_t, exchange->mailbox->degree);
    exchange->codes = NEW(int64_t, exchange->size);
    exchange->coded = NEW(double, exchange->size);
}

void exchange_close(struct exchange *exchange)
{
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        free(exchange->slots[i].sent);
        free(exchange->slots[i].heard);
    }
    free(exchange->latest);
    free(exchange->codes);
    free(exchange->coded);
    *exchange = (struct exchange){0};
}

const double *exchange_heard(const struct exchange *exchange, unsigned slot, size_t port)
{
    ASSERT(exchange->slots[slot].heard && port < exchange->mailbox->degree);
    return exchange->slots[slot].heard + port * exchange->size;
}

uint64_t exchange_age(const struct exchange *exchange, size_t port)
{
    return exchange->round - exchange->latest[port];
}

/* Sending */

void exchange_write(struct message *message, size_t head, const struct coded_vector *vector)
{
    for (size_t offset = 0; offset < vector->size; head = 0) {
        size_t index = message->count - (head > 0);
        message_resize(message, index + 1);
        message->sizes[index] =
            (uint16_t)(head + chunk_write(vector, &offset, message_piece(message, index) + head,
                                          MAX_PIECE_BYTES - head));
    }
}

/* Differences need a receiver that is sure to have had the previous value. */
static void write_parcel(struct exchange *exchange, struct message *message,
                         const struct codec *codec, const struct parcel *parcel)
{
    ASSERT(parcel->slot < SLOT_COUNT);
    size_t n = exchange->size;
    struct slot *slot = &exchange->slots[parcel->slot];
    if (!slot->sent) {
        slot->sent = NEW(double, n);
        slot->heard = NEW(double, n * exchange->mailbox->degree);
    }
    struct coded_vector vector = {
        parcel->slot,
        n,
        quantize(codec, n, parcel->values, &exchange->random, exchange->codes, exchange->coded),
        exchange->codes,
        exchange->coded,
        NULL};
    if (exchange->closing != CLOSE_ON_TIME && codec->kind != CODEC_SPARSE &&
        codec->kind != CODEC_TOP &&
        vector_distance(n, vector.values, slot->sent) < vector_norm(n, vector.values))
        vector.previous = slot->sent;
    if (exchange->mailbox->degree)
        exchange_write(message, 0, &vector);
    vector_copy(n, slot->sent, vector.values);
    exchange->digits += grid_digits(&vector.grid, n, vector.codes);
}

static void post_to_all(struct exchange *exchange, struct message *message)
{
    exchange->round++;
    message->round = exchange->closing == CLOSE_WHEN_HEARD ? 0 : exchange->round;
    message->expendable = exchange->closing == CLOSE_ON_TIME;
    for (size_t port = 0; port < exchange->mailbox->degree; port++)
        mailbox_post(exchange->mailbox, port, message);
    message_release(message);
}

static bool send_round(struct exchange *exchange, const struct codec *codec,
                       const struct parcel *parcels, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!vector_is_finite(exchange->size, parcels[i].values))
            return FAIL(exchange->error, DIVERGED);
    struct message *message = message_take(exchange->mailbox->pool, PEER__KIND__EXCHANGE);
    for (size_t i = 0; i < count; i++)
        write_parcel(exchange, message, codec, &parcels[i]);
    post_to_all(exchange, message);
    return true;
}

void exchange_call(struct exchange *exchange)
{
    post_to_all(exchange, message_pack(exchange->mailbox->pool, PEER__KIND__CALL, NULL));
}

void exchange_realign(struct exchange *exchange, uint64_t round)
{
    exchange->round = exchange->stale_calls = round;
}

/* Only CLOSE_ON_TIME uses an old value unasked. The others need it, to decode a difference. */
void exchange_forget(struct exchange *exchange)
{
    if (exchange->closing != CLOSE_ON_TIME)
        return;
    exchange->stale_values = exchange->round;
    for (size_t i = 0; i < SLOT_COUNT; i++)
        if (exchange->slots[i].heard)
            vector_zero(exchange->size * exchange->mailbox->degree, exchange->slots[i].heard);
}

/* Hearing */

/* Only CLOSE_ON_TIME may leave gaps, where the older values then stand. */
static bool read_chunks(struct exchange *exchange, size_t port, const struct message *message)
{
    size_t n = exchange->size, offsets[SLOT_COUNT] = {0}, counts[SLOT_COUNT] = {0};
    bool gaps = exchange->closing == CLOSE_ON_TIME;
    for (size_t i = 0; i < message->count; i++) {
        if (!message->sizes[i] && gaps)
            continue;
        const uint8_t *chunk = message_piece(message, i);
        unsigned slot = message->sizes[i] ? chunk_slot(chunk) : 0;
        double *heard = exchange->slots[slot].heard;
        size_t count =
            heard ? chunk_read(chunk, message->sizes[i], n, &offsets[slot], heard + port * n) : 0;
        if (!count)
            return false;
        counts[slot] += count;
    }
    for (size_t slot = 0; slot < SLOT_COUNT && !gaps; slot++)
        if (counts[slot] && counts[slot] != n)
            return false;
    return true;
}

/* Takes in a neighbour's messages up to the current round. Later ones wait their turn. */
static bool receive_from(struct exchange *exchange, size_t port)
{
    struct message_queue *inbox = &exchange->mailbox->ports[port].inbox[LANE_EXCHANGE];
    while (inbox->first) {
        uint64_t round = inbox->first->round ? inbox->first->round : exchange->latest[port] + 1;
        if (round > exchange->round)
            break;
        struct message *message = message_pop(inbox);
        bool call = message->kind == PEER__KIND__CALL;
        bool sound = round > exchange->latest[port] && (call || round <= exchange->stale_values ||
                                                        read_chunks(exchange, port, message));
        message_release(message);
        if (!sound)
            return FAIL(exchange->error, "%s sent a malformed exchange",
                        mailbox_name(exchange->mailbox, port));
        exchange->latest[port] = round;
        exchange->called |= call && round > exchange->stale_calls;
    }
    return true;
}

static bool may_close_early(const struct exchange *exchange)
{
    const struct mailbox *mailbox = exchange->mailbox;
    for (size_t port = 0; port < mailbox->degree; port++)
        if (mailbox->ports[port].wanted && exchange_age(exchange, port) > MAX_STALE_ROUNDS)
            return false;
    return exchange->closing == CLOSE_ON_TIME || exchange->allows(exchange->context);
}

static enum outcome await_round(struct exchange *exchange)
{
    struct mailbox *mailbox = exchange->mailbox;
    bool missing = false;
    exchange->overdue |= mailbox->overdue;
    mailbox_expect(mailbox, LANE_EXCHANGE);
    for (size_t port = 0; port < mailbox->degree; port++) {
        REQUIRE(receive_from(exchange, port));
        bool moved_on = mailbox->ports[port].inbox[LANE_EXCHANGE].first != NULL;
        mailbox->ports[port].wanted = exchange_age(exchange, port) && !moved_on;
        missing |= mailbox->ports[port].wanted;
    }
    if (!missing || exchange->called || (exchange->overdue && may_close_early(exchange)))
        return mailbox_flush(mailbox);
    mailbox->any = exchange->closing != CLOSE_WHEN_HEARD;
    mailbox->timed = mailbox->any && !exchange->overdue;
    mailbox->patience_us = exchange->patience_us;
    return OUTCOME_PENDING;
}

enum outcome exchange_round(struct exchange *exchange, const struct codec *codec,
                            const struct parcel *parcels, size_t count)
{
    BEGIN(exchange->at);
    REQUIRE(send_round(exchange, codec, parcels, count));
    exchange->called = exchange->overdue = exchange->mailbox->overdue = false;
    AWAIT(exchange->at, await_round(exchange));
    END(exchange->at);
}
