#include "node/report.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "job/check.h"
#include "meshfit/version.h"

enum { LONG_WAIT_US = 10000000 };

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
    if (node_is_paused(node)) {
        buffer_print(message, "the job is on hold until `meshfit resume`");
        return CONTROL__STATUS__PAUSED;
    }
    if (node_is_cancelled(node)) {
        buffer_print(message, "cancelled at %s", order_fields(&node->ledger.order)->origin);
        return CONTROL__STATUS__STOPPED;
    }
    if (node_is_idle(node))
        return CONTROL__STATUS__IDLE;
    if (node->failed) {
        buffer_print(message, "%s", node->failure.text);
        return CONTROL__STATUS__FAILED;
    }
    absences_describe(&node->absences, now_us, node->sliced_us, message);
    explain_shortfall(node, message);
    if (!message->size && !node->progress.figures.measured)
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
    summary->measured = node->figures.measured;
    COPY_FIGURES(summary, &node->figures);
    summary->solve_seconds = (double)node->figures.solve_us / SECOND_US;
    summary->resumed_from = progress->resumed_from;
    summary->warm_start = progress->warm_start;
    if (summary->status == CONTROL__STATUS__RUNNING)
        summary->seconds_left =
            curve_seconds_left(&node->curve, &node->figures, &node->settings->tuning);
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
    COPY_FIGURES(summary, result);
    summary->resumed_from = result->resumed_from;
    summary->warm_start = result->warm_start;
    summary->model_sha256 = (ProtobufCBinaryData){DIGEST_BYTES, (uint8_t *)record->model_sha256};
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
        member->model_sha256 = summary->model_sha256;
    }
    for (size_t i = 0; i < result->n_warnings; i++)
        strings_add(warnings, result->warnings[i]);
}

void report_job(struct report *report, const struct node *node, uint64_t now_us)
{
    const struct settings *settings = node->settings;
    Control__Summary *summary = &report->summary;
    *report = (struct report){.summary = CONTROL__SUMMARY__INIT};
    if (node_result(node)) {
        describe_result(node_result(node), summary, &report->warnings);
    } else {
        summary->status = describe_state(node, now_us, &report->message);
        summary->message = buffer_text(&report->message);
        describe_progress(node, summary);
    }
    summary->job = order_fields(&node->ledger.order)->job;
    summary->n_warnings = report->warnings.count;
    summary->warnings = report->warnings.items;
    if (!settings)
        return;
    struct job_labels labels = job_labels(settings);
    summary->analysis = (char *)labels.analysis;
    summary->model = (char *)labels.model;
    summary->method = (char *)labels.method;
    summary->tol = labels.tol;
    settings_list(settings, &report->settings);
    summary->n_settings = report->settings.count;
    summary->settings = report->settings.items;
}

/* The node itself */

static void describe_release(const struct release *release, Control__Peer *out)
{
    out->release = (char *)release->text;
    out->protocol = release->protocol;
    out->n_features = release->feature_count;
    out->features = NEW(char *, release->feature_count);
    for (size_t i = 0; i < release->feature_count; i++)
        out->features[i] = (char *)release->features[i];
}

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
        out->received_bytes = peer->link.received_bytes;
        out->address = mesh->cluster->addresses.items[peer->node];
        describe_release(&peer->release, out);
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

static void list_points(const struct curve *curve, Control__Summary *summary)
{
    summary->n_curve = curve->count;
    summary->curve = wire_new_list(curve->count, &control__point__descriptor);
    for (size_t i = 0; i < curve->count; i++) {
        summary->curve[i]->iteration = curve->points[i].iteration;
        summary->curve[i]->seconds = curve->points[i].seconds;
        summary->curve[i]->objective = curve->points[i].objective;
        summary->curve[i]->gradient_ratio = curve->points[i].gradient_ratio;
    }
}

static void find_trouble(const struct node *node, uint64_t now_us, struct report *report)
{
    struct buffer *trouble = &report->trouble;
    if (node->failed && report->summary.status != CONTROL__STATUS__IDLE) {
        buffer_print(trouble, "%s: %s", node_result(node) ? "a new fit failed" : "the job failed",
                     node->failure.text);
        if (node_result(node))
            strings_add(&report->warnings, buffer_text(trouble));
    } else {
        absences_describe(&node->absences, now_us, node->sliced_us, trouble);
    }
    if (*node->save_problem.text) {
        buffer_print(trouble, "%s%s", trouble->size ? "; " : "", node->save_problem.text);
        strings_add(&report->warnings, node->save_problem.text);
    }
    for (size_t port = 0; !trouble->size && port < node->mesh.degree; port++)
        if (!node->mesh.peers[port].live)
            buffer_print(trouble, "there is no session with %s", report->summary.peers[port]->name);
}

void report_node(struct report *report, const struct node *node, uint64_t now_us, bool with_curve)
{
    const Checkpoint__Order *order = order_fields(&node->ledger.order);
    Control__Summary *summary = &report->summary;
    report_job(report, node, now_us);
    list_links(&node->mesh, now_us, summary);
    find_trouble(node, now_us, report);
    if (with_curve)
        list_points(&node->curve, summary);
    summary->n_warnings = report->warnings.count;
    summary->warnings = report->warnings.items;
    summary->trouble = buffer_text(&report->trouble);
    summary->node = (char *)node->name;
    summary->release = MESHFIT_VERSION;
    summary->order = order->serial;
    summary->order_origin = order->origin;
    summary->order_obeyed = node_order_is_obeyed(node);
}

void report_free(struct report *report)
{
    buffer_free(&report->message);
    buffer_free(&report->trouble);
    strings_free(&report->warnings);
    strings_free(&report->settings);
    free(report->summary.nodes);
    for (size_t i = 0; i < report->summary.n_peers; i++)
        free(report->summary.peers[i]->features);
    free(report->summary.peers);
    free(report->summary.rejected);
    free(report->summary.curve);
}
