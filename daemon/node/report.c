#include "node/report.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "method/method.h"

static void respond(Control__Response *response, struct buffer *out)
{
    response->version = CONTROL_VERSION;
    wire_pack_framed(&response->base, out);
}

void report_refuse(const char *reason, struct buffer *out)
{
    Control__Response response = CONTROL__RESPONSE__INIT;
    response.error = (char *)reason;
    respond(&response, out);
}

static void name_the_missing(const struct mesh *mesh, struct buffer *message)
{
    enum { MOST_NAMED = 5 };
    size_t missing = 0;
    for (const struct peer *peer = mesh->peers; peer < mesh->peers + mesh->degree; peer++) {
        if (peer->live || missing++ >= MOST_NAMED)
            continue;
        buffer_print(message, "%s%s", missing > 1 ? ", " : "waiting for ",
                     mesh_peer_name(mesh, peer));
        if (*peer->problem)
            buffer_print(message, " (%s)", peer->problem);
    }
    if (missing > MOST_NAMED)
        buffer_print(message, " and %zu more", missing - MOST_NAMED);
}

static Control__Status describe_state(const struct node *node, struct buffer *message)
{
    const struct progress *progress = &node->progress;
    if (!node->job)
        return CONTROL__STATUS__IDLE;
    if (progress_has_ended(progress)) {
        buffer_print(message, "%s", progress->message.text);
        return progress->stage == JOB_FAILED            ? CONTROL__STATUS__FAILED
               : progress->verdict == VERDICT_CONVERGED ? CONTROL__STATUS__CONVERGED
                                                        : CONTROL__STATUS__STOPPED;
    }
    name_the_missing(&node->mesh, message);
    if (!message->size && progress->stage < JOB_FITTING)
        buffer_print(message, "%s",
                     progress->stage == JOB_LOADING ? "reading this node's data"
                                                    : "waiting for the other nodes to be ready");
    return message->size ? CONTROL__STATUS__WAITING : CONTROL__STATUS__RUNNING;
}

static void describe_job(const struct node *node, Control__Summary *summary)
{
    const struct progress *progress = &node->progress;
    const struct settings *settings = node->setup.job.settings;
    summary->node = node->mesh.cluster->names.items[node->mesh.self];
    summary->model = settings ? (char *)settings->model->name : NULL;
    summary->method = settings ? (char *)settings->method->name : NULL;
    summary->plan = (char *)progress->plan;
    summary->success = progress->verdict == VERDICT_CONVERGED || progress->verdict == VERDICT_RAN;
    summary->bad_input = progress->stage == JOB_FAILED && progress->bad_input;
    summary->measured = progress->measured;
    summary->objective = progress->objective;
    summary->gradient_ratio = progress->gradient_ratio;
    summary->iterations = progress->iterations;
    summary->rounds = progress->rounds;
    summary->barriers = progress->barriers;
    summary->gradient_evaluations = progress->gradient_evaluations;
    summary->wire_bytes = progress->wire_bytes;
    summary->solve_seconds = (double)progress->solve_us / SECOND_US;
    if (progress->roll) {
        const double *held_out = progress->roll->held_out;
        summary->n_held_out = held_out[SCORE_ROWS] + held_out[SCORE_UNSCORED] > 0 ? SCORE_SUMS : 0;
        summary->held_out = (double *)held_out;
        summary->n_warnings = progress->warnings->count;
        summary->warnings = progress->warnings->items;
    }
    summary->mixing_rate = matrix_mixing_rate(&node->mesh.cluster->topology.matrices[0]);
}

/* Each list is one block: the pointers that protobuf-c wants, and then the messages. */
static void *new_list(size_t count, const ProtobufCMessageDescriptor *type)
{
    void **list = memory_new(count, sizeof(void *) + type->sizeof_message + sizeof(max_align_t));
    char *messages = (char *)(list + count + count % 2);
    for (size_t i = 0; i < count; i++)
        protobuf_c_message_init(type, list[i] = messages + i * type->sizeof_message);
    return list;
}

static void list_members(const struct node *node, Control__Summary *summary)
{
    const struct progress *progress = &node->progress;
    const struct strings *names = &node->mesh.cluster->names;
    summary->n_nodes = progress->rows ? names->count : 0;
    summary->nodes = new_list(summary->n_nodes, &control__member__descriptor);
    for (size_t i = 0; i < summary->n_nodes; i++) {
        Control__Member *member = summary->nodes[i];
        member->name = names->items[i];
        summary->rows += member->rows = progress->rows[i];
        if (progress->roll) {
            member->model_sha256 = (ProtobufCBinaryData){
                DIGEST_BYTES, (uint8_t *)progress->roll->entries[i].model_sha256};
            member->peak_rss_bytes = progress->roll->entries[i].peak_rss_bytes;
            member->dropped_rows = progress->roll->entries[i].dropped_rows;
        }
    }
}

static void list_links(const struct mesh *mesh, Control__Summary *summary)
{
    summary->n_peers = mesh->degree;
    summary->peers = new_list(mesh->degree, &control__peer__descriptor);
    for (size_t i = 0; i < mesh->degree; i++) {
        const struct peer *peer = &mesh->peers[i];
        Control__Peer *out = summary->peers[i];
        out->name = (char *)mesh_peer_name(mesh, peer);
        out->connected = peer->live != NULL;
        out->udp_blocked = peer->link.udp_blocked;
        out->round_trip_ms = (double)peer->link.flight.round_trip_us / MILLISECOND_US;
        out->loss = peer->link.flight.loss;
        out->sent_bytes = peer->link.sent_bytes;
        out->datagrams = peer->link.datagrams;
        out->resent = peer->link.resent;
        out->problem = (char *)peer->problem;
    }
    summary->n_rejected = REJECT_COUNT - 1;
    summary->rejected = new_list(summary->n_rejected, &control__count__descriptor);
    for (enum reject reason = ACCEPTED + 1; reason < REJECT_COUNT; reason++) {
        summary->rejected[reason - 1]->reason = (char *)reject_name(reason);
        summary->rejected[reason - 1]->count = mesh->rejected[reason];
    }
}

void report_answer(const struct node *node, Control__Request__Command command, struct buffer *out)
{
    Control__Response response = CONTROL__RESPONSE__INIT;
    Control__Summary summary = CONTROL__SUMMARY__INIT;
    struct buffer message = {0};
    summary.status = describe_state(node, &message);
    summary.message = buffer_text(&message);
    describe_job(node, &summary);
    list_members(node, &summary);
    list_links(&node->mesh, &summary);
    response.summary = &summary;
    const struct buffer *model = node_model(node);
    if (command == CONTROL__REQUEST__COMMAND__MODEL && model)
        response.model = (ProtobufCBinaryData){model->size, model->bytes};
    respond(&response, out);
    buffer_free(&message);
    free(summary.nodes);
    free(summary.peers);
    free(summary.rejected);
}
