#include "mesh/barrier.h"

#include <xxhash.h>

#include "base/assert.h"

enum {
    MOST_DIRECT_NODES = 8, /* each sends 7 messages, where the tree's busiest node sends 4 */
    MOST_DIRECT_NUMBERS =
        6144, /* that a node sends in all: of doubles, two windows of TCP's first */
};

bool barrier_can_go_direct(const struct mailbox *mailbox)
{
    const struct topology *topology = &mailbox->cluster->topology;
    return mailbox->degree && topology->nodes <= MOST_DIRECT_NODES &&
           topology_is_complete(topology);
}

enum route barrier_route_for(const struct mailbox *mailbox, size_t numbers)
{
    return barrier_can_go_direct(mailbox) && numbers * mailbox->degree <= MOST_DIRECT_NUMBERS
               ? ROUTE_DIRECT
               : ROUTE_TREE;
}

bool barrier_hears(const struct barrier *barrier, size_t port)
{
    return barrier->route == ROUTE_DIRECT || mailbox_is_child(barrier->mailbox, port);
}

void barrier_close(struct barrier *barrier)
{
    message_release(barrier->sent);
    barrier->sent = NULL;
}

bool barrier_refuse(const char *from, struct error *error)
{
    return FAIL(error, "%s sent a malformed barrier message", from);
}

static void await_heard(const struct barrier *barrier)
{
    struct mailbox *mailbox = barrier->mailbox;
    mailbox_expect(mailbox, barrier->reducer->lane);
    for (size_t port = 0; port < mailbox->degree; port++)
        mailbox->ports[port].wanted = barrier_hears(barrier, port);
}

static void drop_heard(const struct barrier *barrier)
{
    struct mailbox *mailbox = barrier->mailbox;
    for (size_t port = 0; port < mailbox->degree; port++)
        if (barrier_hears(barrier, port))
            message_release(message_pop(&mailbox->ports[port].inbox[barrier->reducer->lane]));
    mailbox_expect(mailbox, barrier->reducer->lane);
}

static uint64_t hash_of(const struct message *message, uint64_t seed)
{
    return XXH3_64bits_withSeed(message->bytes, message->sizes[0], seed + message->count);
}

/* Over the tree */

/* Takes the message as the pass's result, and sends it on down. */
static void commit(struct barrier *barrier, struct message *message)
{
    struct mailbox *mailbox = barrier->mailbox;
    barrier->passes++;
    barrier->verdict = hash_of(message, 0);
    for (size_t port = 0; port < mailbox->degree; port++)
        if (mailbox_is_child(mailbox, port))
            mailbox_post(mailbox, port, message);
}

/* The way up, once every child's message is here. */
static bool gather(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    for (size_t port = 0; port < mailbox->degree; port++) {
        if (!mailbox_is_child(mailbox, port))
            continue;
        const struct message *message = mailbox->ports[port].inbox[reducer->lane].first;
        ASSERT(message);
        if (!reducer->merge(value, mailbox, message, mailbox_name(mailbox, port), barrier->error))
            return false;
    }
    size_t parent = mailbox_parent(mailbox);
    if (parent == NOT_FOUND && reducer->conclude &&
        !reducer->conclude(value, mailbox, barrier->error))
        return false;
    struct message *message = reducer->pack(value, mailbox, barrier->error);
    if (!message)
        return false;
    drop_heard(barrier);
    if (parent == NOT_FOUND) {
        commit(barrier, message);
    } else {
        mailbox_post(mailbox, parent, message);
        mailbox->ports[parent].wanted = true;
    }
    message_release(message);
    return true;
}

/* The way down, once the parent's message is here. */
static bool relay(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    size_t parent = mailbox_parent(mailbox);
    if (parent == NOT_FOUND)
        return true;
    struct message *message = message_pop(&mailbox->ports[parent].inbox[reducer->lane]);
    ASSERT(message);
    bool adopted =
        reducer->adopt(value, mailbox, message, mailbox_name(mailbox, parent), barrier->error);
    if (adopted)
        commit(barrier, message);
    message_release(message);
    return adopted;
}

/* In one hop */

static bool send_to_all(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    barrier->sent = reducer->pack(value, mailbox, barrier->error);
    for (size_t port = 0; barrier->sent && port < mailbox->degree; port++)
        mailbox_post(mailbox, port, barrier->sent);
    return barrier->sent != NULL;
}

/* Once every other node's message is here. Ports are in the order of the nodes. */
static bool merge_all(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    uint64_t verdict = 0;
    if (reducer->clear)
        reducer->clear(value);
    for (size_t node = 0, port = 0; node <= mailbox->degree; node++) {
        bool own = node == mailbox->self;
        const struct message *message =
            own ? barrier->sent : mailbox->ports[port++].inbox[reducer->lane].first;
        ASSERT(message);
        verdict = hash_of(message, verdict);
        if ((!own || reducer->clear) &&
            !reducer->merge(value, mailbox, message, mailbox->cluster->names.items[node],
                            barrier->error))
            return false;
    }
    if (reducer->conclude && !reducer->conclude(value, mailbox, barrier->error))
        return false;
    drop_heard(barrier);
    barrier_close(barrier);
    barrier->passes++;
    barrier->verdict = verdict;
    return true;
}

enum outcome barrier_pass(struct barrier *barrier, enum route route, const struct reducer *reducer,
                          void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    ASSERT(!barrier->at || (barrier->reducer == reducer && barrier->route == route));
    BEGIN(barrier->at);
    barrier->reducer = reducer;
    barrier->route = route;
    await_heard(barrier);
    if (route == ROUTE_DIRECT) {
        ASSERT(barrier_can_go_direct(mailbox));
        REQUIRE(send_to_all(barrier, reducer, value));
        AWAIT(barrier->at, mailbox_wait(mailbox));
        REQUIRE(merge_all(barrier, reducer, value));
    } else {
        AWAIT(barrier->at, mailbox_wait(mailbox));
        REQUIRE(gather(barrier, reducer, value));
        AWAIT(barrier->at, mailbox_wait(mailbox));
        REQUIRE(relay(barrier, reducer, value));
        AWAIT(barrier->at, mailbox_flush(mailbox));
    }
    END(barrier->at);
}
