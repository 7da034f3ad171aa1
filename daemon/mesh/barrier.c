#include "mesh/barrier.h"

#include <xxhash.h>

#include "base/assert.h"

bool barrier_refuse(const char *from, struct error *error)
{
    return FAIL(error, "%s sent a malformed barrier message", from);
}

/* Takes the message as the pass's result, and sends it on down. */
static void commit(struct barrier *barrier, struct message *message)
{
    struct mailbox *mailbox = barrier->mailbox;
    barrier->passes++;
    barrier->verdict = XXH3_64bits_withSeed(message->bytes, message->sizes[0], message->count);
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
    if (parent == NOT_FOUND && reducer->conclude)
        reducer->conclude(value);
    struct message *message = reducer->pack(value, mailbox, barrier->error);
    if (!message)
        return false;
    for (size_t port = 0; port < mailbox->degree; port++)
        if (mailbox_is_child(mailbox, port))
            message_release(message_pop(&mailbox->ports[port].inbox[reducer->lane]));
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

enum outcome barrier_pass(struct barrier *barrier, const struct reducer *reducer, void *value)
{
    struct mailbox *mailbox = barrier->mailbox;
    ASSERT(!barrier->at || barrier->reducer == reducer); /* one pass at a time */
    BEGIN(barrier->at);
    barrier->reducer = reducer;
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
