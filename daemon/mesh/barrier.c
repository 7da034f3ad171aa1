#include "mesh/barrier.h"

#include <math.h>
#include <xxhash.h>

#include "base/twofold.h"
#include "base/vector.h"

bool barrier_refuse(const char *from, struct error *error)
{
    return FAIL(error, "%s sent a malformed barrier message", from);
}

static void commit(struct barrier *barrier, struct message *message)
{
    struct mailbox *mailbox = barrier->mailbox;
    barrier->passes++;
    barrier->verdict = XXH3_64bits_withSeed(message->bytes, message->sizes[0], message->count);
    for (size_t port = 0; port < mailbox->degree; port++)
        if (mailbox_is_child(mailbox, port))
            mailbox_post(mailbox, port, message);
}

static bool gather(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    for (size_t port = 0; port < mailbox->degree; port++) {
        if (!mailbox_is_child(mailbox, port))
            continue;
        struct message *message = message_pop(&mailbox->ports[port].inbox[reducer->lane]);
        bool merged =
            reducer->merge(value, mailbox, message, mailbox_name(mailbox, port), barrier->error);
        message_release(message);
        if (!merged)
            return false;
    }
    size_t parent = mailbox_parent(mailbox);
    if (parent == NOT_FOUND && reducer->conclude)
        reducer->conclude(value);
    struct message *message = reducer->pack(value, mailbox, barrier->error);
    if (!message)
        return false;
    mailbox_expect(mailbox, reducer->lane);
    if (parent == NOT_FOUND) {
        commit(barrier, message);
    } else {
        mailbox_post(mailbox, parent, message);
        mailbox->ports[parent].wanted = true;
    }
    message_release(message);
    return true;
}

static bool relay(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    size_t parent = mailbox_parent(mailbox);
    if (parent == NOT_FOUND)
        return true;
    struct message *message = message_pop(&mailbox->ports[parent].inbox[reducer->lane]);
    bool adopted =
        reducer->adopt(value, mailbox, message, mailbox_name(mailbox, parent), barrier->error);
    if (adopted)
        commit(barrier, message);
    message_release(message);
    return adopted;
}

enum outcome barrier_pass(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    BEGIN(barrier->at);
    mailbox_expect(mailbox, reducer->lane);
    for (size_t port = 0; port < mailbox->degree; port++)
        mailbox->ports[port].wanted = mailbox_is_child(mailbox, port);
    AWAIT(barrier->at, mailbox_wait(mailbox));
    REQUIRE(gather(barrier, reducer, value));
    AWAIT(barrier->at, mailbox_wait(mailbox));
    REQUIRE(relay(barrier, reducer, value));
    AWAIT(barrier->at, mailbox_flush(mailbox));
    END(barrier->at);
}

/* The tally */

struct tallying {
    struct tally tally;
    uint64_t pass;
    double *lows;
    const char *if_not_finite;
};

static size_t folded_count(const struct tally *tally)
{
    return tally->sum_count - tally->vectors * tally->width + tally->vectors;
}

static const Peer__Tally *read_tally(const struct tallying *own, struct mailbox *mailbox,
                                     const struct message *message, size_t sum_count)
{
    const Peer__Tally *read = message_unpack(message, &mailbox->arena, &peer__tally__descriptor);
    bool sound =
        read && read->pass == own->pass && read->n_sums == sum_count &&
        read->n_maxima == own->tally.max_count && read->n_lows == (own->lows ? sum_count : 0) &&
        vector_is_finite(read->n_lows, read->lows) && vector_is_finite(read->n_sums, read->sums) &&
        vector_is_finite(read->n_maxima, read->maxima);
    return sound ? read : NULL;
}

static bool merge_tally(void *value, struct mailbox *mailbox, const struct message *message,
                        const char *from, struct error *error)
{
    struct tallying *own = value;
    const Peer__Tally *read = read_tally(own, mailbox, message, own->tally.sum_count);
    if (!read)
        return barrier_refuse(from, error);
    if (!read->n_lows)
        vector_add(read->n_sums, own->tally.sums, 1, read->sums);
    for (size_t i = 0; i < read->n_lows; i++) {
        twofold_add(&own->tally.sums[i], &own->lows[i], read->sums[i]);
        own->lows[i] += read->lows[i];
        twofold_round(&own->tally.sums[i], &own->lows[i]);
    }
    for (size_t i = 0; i < read->n_maxima; i++)
        if (read->maxima[i] > own->tally.maxima[i])
            own->tally.maxima[i] = read->maxima[i];
    return true;
}

static void conclude_tally(void *value)
{
    struct tally *tally = &((struct tallying *)value)->tally;
    size_t first = tally->sum_count - tally->vectors * tally->width;
    for (size_t i = 0; i < tally->vectors; i++) {
        double *vector = tally->sums + first + i * tally->width;
        if (tally->adjust)
            tally->adjust(tally->context, i, vector);
        tally->sums[first + i] = vector_norm(tally->width, vector);
    }
    tally->sum_count = folded_count(tally);
}

static struct message *pack_tally(void *value, struct mailbox *mailbox, struct error *error)
{
    const struct tallying *own = value;
    Peer__Tally tally = PEER__TALLY__INIT;
    tally.pass = own->pass;
    tally.n_sums = own->tally.sum_count;
    tally.sums = own->tally.sums;
    tally.n_maxima = own->tally.max_count;
    tally.maxima = own->tally.maxima;
    tally.n_lows = own->lows ? tally.n_sums : 0;
    tally.lows = own->lows;
    if (vector_is_finite(tally.n_sums, tally.sums) && vector_is_finite(tally.n_lows, tally.lows) &&
        vector_is_finite(tally.n_maxima, tally.maxima))
        return message_pack(mailbox->pool, PEER__KIND__BARRIER, &tally.base);
    error_set(error, "%s", own->if_not_finite ? own->if_not_finite : DIVERGED);
    return NULL;
}

static bool adopt_tally(void *value, struct mailbox *mailbox, const struct message *message,
                        const char *from, struct error *error)
{
    struct tallying *own = value;
    const Peer__Tally *read = read_tally(own, mailbox, message, folded_count(&own->tally));
    if (!read)
        return barrier_refuse(from, error);
    if (read->n_sums)
        vector_copy(read->n_sums, own->tally.sums, read->sums);
    if (read->n_lows)
        vector_copy(read->n_lows, own->lows, read->lows);
    if (read->n_maxima)
        vector_copy(read->n_maxima, own->tally.maxima, read->maxima);
    return true;
}

enum outcome barrier_tally(struct barrier *barrier, struct tally tally)
{
    return barrier_tally_twofold(barrier, tally, NULL, NULL);
}

enum outcome barrier_tally_twofold(struct barrier *barrier, struct tally tally, double *lows,
                                   const char *if_not_finite)
{
    static const struct reducer reducer = {LANE_BARRIER, merge_tally, conclude_tally, pack_tally,
                                           adopt_tally};
    struct tallying tallying = {tally, barrier->passes, lows, if_not_finite};
    return barrier_pass(barrier, &reducer, &tallying);
}
