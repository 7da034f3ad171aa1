/* The messages between nodes that are no part of a job's own traffic. */
#include "base/memory.h"
#include "node/parts.h"

static bool hear_abort(struct node *node, size_t port, const struct message *message)
{
    const Peer__Abort *abort =
        message_unpack(message, &node->mesh.shared.arena, &peer__abort__descriptor);
    if (abort && view_admits(&node->view, port) && !node->view_served)
        node_fail(node, abort->reason, abort->reason, abort->bad_input);
    return abort != NULL;
}

static bool hear_decision(struct node *node, size_t port, const struct message *message)
{
    const Peer__Decision *decision =
        message_unpack(message, &node->mesh.shared.arena, &peer__decision__descriptor);
    struct record record = {0};
    if (!decision || (decision->result.len &&
                      !record_read(&record, decision->result.data, decision->result.len)))
        return false;
    if (record.result ? ledger_learn(&node->ledger, &record)
                      : ledger_decide(&node->ledger, decision->view))
        for (size_t other = 0; other < node->mesh.degree; other++)
            node->neighbours[other].told = other == port;
    return true;
}

static bool hear_order(struct node *node, uint64_t now_us, const struct message *message)
{
    const Checkpoint__Order *fields =
        message_unpack(message, &node->mesh.shared.arena, &checkpoint__order__descriptor);
    if (!fields)
        return false;
    struct order order = order_from(fields);
    if (!order.read)
        return false;
    duty_obey(node, now_us, &order);
    return true;
}

static bool hear(struct node *node, uint64_t now_us, size_t port, const struct message *message)
{
    switch (message->kind) {
    case PEER__KIND__WAVE:
        return view_hear(&node->view, now_us, port, message);
    case PEER__KIND__ABORT:
        return hear_abort(node, port, message);
    case PEER__KIND__DECISION:
        return hear_decision(node, port, message);
    case PEER__KIND__ABSENCE:
        return absences_hear(&node->absences, now_us, port, message);
    case PEER__KIND__ORDER:
        return hear_order(node, now_us, message);
    default:
        return true; /* of a later release, and safe to do without */
    }
}

static void blame(struct node *node, size_t port, const char *what)
{
    struct error reason;
    error_set(&reason, "%s sent %s", mesh_peer_name(&node->mesh, &node->mesh.peers[port]), what);
    node->mesh.rejected[REJECT_MALFORMED]++;
    node->mesh.peers[port].rejected++;
    node_fail(node, reason.text, reason.text, false);
}

static void take_one(struct node *node, uint64_t now_us, size_t port, struct message *message)
{
    struct message_queue *queue =
        &node->neighbours[port]
             .arrived[message->kind == PEER__KIND__BARRIER ? LANE_BARRIER : LANE_EXCHANGE];
    if (message->kind > PEER__KIND__BARRIER) {
        if (!hear(node, now_us, port, message))
            blame(node, port, "a malformed notice");
        if (node->view.left)
            node_leave_view(node);
    } else if (queue->count >= MAX_MESSAGES_QUEUED) {
        blame(node, port, "more messages than the job can use");
    } else if (view_admits(&node->view, port) && !node->view_served && !node->failed) {
        message_push(queue, message);
        return;
    }
    message_release(message);
}

void notices_take(struct node *node, uint64_t now_us)
{
    for (size_t port = 0; port < node->mesh.degree; port++)
        for (struct message *message;
             (message = message_pop(&node->mesh.peers[port].link.inbound.ready));)
            take_one(node, now_us, port, message);
}

static void give_failure(struct node *node)
{
    Peer__Abort abort = PEER__ABORT__INIT;
    abort.reason = node->shareable_failure.text;
    abort.bad_input = node->failure_is_input;
    for (size_t port = 0; port < node->mesh.degree; port++)
        if (node->view.links[port].member)
            mesh_post(&node->mesh, port, PEER__KIND__ABORT, &abort.base);
    node->failure_told = true;
}

/* A member of the view that decided has the result already, and needs only the word. */
static void give_decision(struct node *node, size_t port)
{
    const struct record *record = &node->ledger.record;
    struct buffer packed = {0};
    if (!view_admits(&node->view, port) || node->view.number != record->result->view)
        record_write(record, &packed);
    Peer__Decision decision = PEER__DECISION__INIT;
    decision.view = record->result->view;
    decision.result = (ProtobufCBinaryData){packed.size, packed.bytes};
    mesh_post(&node->mesh, port, PEER__KIND__DECISION, &decision.base);
    buffer_free(&packed);
}

void notices_greet(struct node *node)
{
    for (size_t port = 0; port < node->mesh.degree; port++) {
        const struct peer *peer = &node->mesh.peers[port];
        struct neighbour *neighbour = &node->neighbours[port];
        if (neighbour->incarnation != peer->incarnation)
            neighbour->ordered = neighbour->told = false;
        neighbour->incarnation = peer->incarnation;
        if (node->ledger.order.read && peer->live && !neighbour->ordered) {
            mesh_post(&node->mesh, port, PEER__KIND__ORDER, &node->ledger.order.read->base);
            neighbour->ordered = true;
        }
    }
}

void notices_give(struct node *node)
{
    if (node->failed && !node->failure_told && node->view.state == VIEW_INSTALLED)
        give_failure(node);
    bool final = node_result(node) != NULL;
    for (size_t port = 0; port < node->mesh.degree; port++) {
        const struct peer *peer = &node->mesh.peers[port];
        struct neighbour *neighbour = &node->neighbours[port];
        neighbour->told &= final;
        if (final && peer->live && !neighbour->told) {
            give_decision(node, port);
            neighbour->told = true;
        }
    }
}
