#include "node/report.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "method/method.h"

enum { LONG_WAIT_US = 10000000 };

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

/* A job that is under way */

static void explain_shortfall(const struct node *node, struct buffer *message)
{
    const struct view *view = &node->view;
    size_t nodes = node->mesh.cluster->names.count, reached = 0;
    for (size_t i = 0; i < nodes; i++)
        reached += view_has_node(view, i);
    if (*node->obstacle.text)
        buffer_print(message, "%sthe nodes that are left cannot go on: %s",
                     message->size ? "; " : "", node->obstacle.text);
    else if (view->state == VIEW_SHORT && view->policy.may_shrink && 2 * reached <= nodes)
        buffer_print(message, "%sonly %zu of %zu nodes are in reach, which is no majority",
                     message->size ? "; " : "", reached, nodes);
}

static void name_the_slow(const struct node *node, uint64_t now_us, struct buffer *message)
{
    if (node->working || !node->job || now_us - node->sliced_us < LONG_WAIT_US)
        return;
    const struct mailbox *mailbox = &node->job->mailbox;
    for (size_t port = 0; port < mailbox->degree && !message->size; port++)
        if (mailbox->ports[port].wanted && !mailbox->ports[port].inbox[mailbox->lane].first)
            buffer_print(message,
                         "%s is alive, and it or a node behind it has been computing for %" PRIu64
                         " s",
                         mailbox_name(mailbox, port), (now_us - node->sliced_us) / SECOND_US);
}

static Control__Status describe_state(const struct node *node, uint64_t now_us,
                                      struct buffer *message)
{
    enum job_stage stage = node->progress.stage;
    if (!node->setup.job.settings)
        return CONTROL__STATUS__IDLE;
    if (node->failed) {
        buffer_print(message, "%s", node->failure.text);
        return CONTROL__STATUS__FAILED;
    }
    absences_describe(&node->absences, now_us, node->sliced_us, message);
    explain_shortfall(node, message);
    if (!message->size && stage < JOB_FITTING)
        buffer_print(message, "%s",
                     stage == JOB_LOADING && node->job ? "reading this node's data"
                                                       : "waiting for the other nodes to be ready");
    if (message->size)
        return CONTROL__STATUS__WAITING;
    name_the_slow(node, now_us, message);
    return CONTROL__STATUS__RUNNING;
}

static void describe_progress(const struct node *node, Control__Summary *summary)
{
    const struct progress *progress = &node->progress;
    const struct cluster *members = progress->members;
    summary->plan = (char *)progress->plan;
    summary->bad_input = node->failed && node->failure_is_input;
    summary->measured = progress->measured;
    summary->objective = progress->objective;
    summary->gradient_ratio = progress->gradient_ratio;
    summary->iterations = progress->iterations;
    summary->resumed_from = progress->resumed_from;
    summary->rounds = progress->rounds;
    summary->barriers = progress->barriers;
    summary->gradient_evaluations = progress->gradient_evaluations;
    summary->wire_bytes = progress->wire_bytes;
    summary->solve_seconds = (double)progress->solve_us / SECOND_US;
    summary->mixing_rate =
        matrix_mixing_rate(&(members ? members : node->mesh.cluster)->topology.matrices[0]);
    summary->n_nodes = members ? members->names.count : 0;
    summary->nodes = wire_new_list(summary->n_nodes, &control__member__descriptor);
    for (size_t i = 0; members && i < summary->n_nodes; i++) {
        summary->nodes[i]->name = members->names.items[i];
        summary->rows += summary->nodes[i]->rows = progress->rows[i];
    }
}

/* A job that has its result */

static void describe_result(const struct record *record, Control__Summary *summary,
                            struct strings *warnings)
{
    const Checkpoint__Result *result = record->result;
    summary->status = result->converged ? CONTROL__STATUS__CONVERGED : CONTROL__STATUS__STOPPED;
    summary->message = result->message;
    summary->success = result->success;
    summary->plan = result->plan;
    summary->measured = true;
    summary->objective = result->objective;
    summary->gradient_ratio = result->gradient_ratio;
    summary->iterations = result->iterations;
    summary->resumed_from = result->resumed_from;
    summary->rounds = result->rounds;
    summary->barriers = result->barriers;
    summary->gradient_evaluations = result->gradient_evaluations;
    summary->wire_bytes = result->wire_bytes;
    summary->solve_seconds = (double)result->solve_us / SECOND_US;
    summary->mixing_rate = result->mixing_rate;
    summary->n_held_out = result->n_held_out;
    summary->held_out = result->held_out;
    summary->n_nodes = result->n_members;
    summary->nodes = wire_new_list(summary->n_nodes, &control__member__descriptor);
    for (size_t i = 0; i < summary->n_nodes; i++) {
        Control__Member *member = summary->nodes[i];
        member->name = result->members[i]->name;
        summary->rows += member->rows = result->members[i]->rows;
        member->dropped_rows = result->members[i]->dropped_rows;
        member->peak_rss_bytes = result->members[i]->peak_rss_bytes;
        member->model_sha256 = (ProtobufCBinaryData){DIGEST_BYTES, (uint8_t *)record->model_sha256};
    }
    for (size_t i = 0; i < result->n_warnings; i++)
        strings_add(warnings, result->warnings[i]);
}

/* The node itself */

static void list_links(const struct mesh *mesh, uint64_t now_us, Control__Summary *summary)
{
    summary->n_peers = mesh->degree;
    summary->peers = wire_new_list(mesh->degree, &control__peer__descriptor);
    for (size_t i = 0; i < mesh->degree; i++) {
        const struct peer *peer = &mesh->peers[i];
        Control__Peer *out = summary->peers[i];
        out->name = (char *)mesh_peer_name(mesh, peer);
        out->connected = peer->live != NULL;
        out->missing_seconds = peer->live ? 0 : (double)(now_us - peer->missing_us) / SECOND_US;
        out->udp_blocked = peer->link.udp_blocked;
        out->round_trip_ms = (double)peer->link.flight.round_trip_us / MILLISECOND_US;
        out->loss = peer->link.flight.loss;
        out->sent_bytes = peer->link.sent_bytes;
        out->datagrams = peer->link.datagrams;
        out->resent = peer->link.resent;
        out->sessions = peer->sessions;
        out->rejected = peer->rejected;
        out->problem = (char *)peer->problem;
    }
    summary->n_rejected = REJECT_COUNT - 1;
    summary->rejected = wire_new_list(summary->n_rejected, &control__count__descriptor);
    for (enum reject reason = ACCEPTED + 1; reason < REJECT_COUNT; reason++) {
        summary->rejected[reason - 1]->reason = (char *)reject_name(reason);
        summary->rejected[reason - 1]->count = mesh->rejected[reason];
    }
}

void report_answer(const struct node *node, uint64_t now_us, Control__Request__Command command,
                   struct buffer *out)
{
    const struct settings *settings = node->setup.job.settings;
    const struct record *final = node_result(node);
    Control__Response response = CONTROL__RESPONSE__INIT;
    Control__Summary summary = CONTROL__SUMMARY__INIT;
    struct buffer message = {0};
    struct strings warnings = {0};
    if (final) {
        describe_result(final, &summary, &warnings);
    } else {
        summary.status = describe_state(node, now_us, &message);
        summary.message = buffer_text(&message);
        describe_progress(node, &summary);
    }
    if (*node->save_problem.text)
        strings_add(&warnings, node->save_problem.text);
    summary.n_warnings = warnings.count;
    summary.warnings = warnings.items;
    summary.node = (char *)node->name;
    summary.model = settings ? (char *)settings->model->name : NULL;
    summary.method = settings ? (char *)settings->method->name : NULL;
    list_links(&node->mesh, now_us, &summary);
    response.summary = &summary;
    if (command == CONTROL__REQUEST__COMMAND__MODEL && final)
        response.model = final->result->model;
    respond(&response, out);
    buffer_free(&message);
    strings_free(&warnings);
    free(summary.nodes);
    free(summary.peers);
    free(summary.rejected);
}
