#include "node/node.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "job/check.h"
#include "node/parts.h"

enum { SAVE_SPACING = 10 };

struct node *node_new(const struct node_setup *setup, uint64_t now_us)
{
    const struct cluster *cluster = setup->job.cluster;
    struct node *node = NEW(struct node, 1);
    node->setup = *setup;
    node->name = cluster->names.items[setup->job.self];
    mesh_start(&node->mesh, &setup->driver, cluster, setup->job.self, &setup->secret,
               &setup->entropy, now_us);
    node->mesh.rekey_us = setup->rekey_us;
    sodium_memzero(&node->setup.secret, sizeof node->setup.secret);
    sodium_memzero(&node->setup.entropy, sizeof node->setup.entropy);
    node->neighbours = NEW(struct neighbour, node->mesh.degree);
    node->job_ports = NEW(size_t, node->mesh.degree);
    node->ledger.cluster_digest = cluster->digest;
    if (setup->checkpoint)
        ledger_read(&node->ledger, setup->checkpoint);
    view_start(&node->view, &node->mesh, setup->checkpoint ? &node->ledger.view : NULL, now_us);
    node->absences.view = &node->view;
    duty_start(node, now_us);
    node->figures = ledger_figures(&node->ledger);
    return node;
}

/* Messages go back to their pools before either pool is freed. */
void node_free(struct node *node)
{
    node_drop_arrivals(node);
    job_free(node->job);
    absences_free(&node->absences);
    view_stop(&node->view);
    mesh_stop(&node->mesh);
    message_pool_trim(&node->job_pool);
    ledger_free(&node->ledger);
    settings_free(&node->ordered);
    node_forget_course(node);
    free(node->neighbours);
    free(node->job_ports);
    free(node);
}

const struct record *node_result(const struct node *node)
{
    return ledger_final(&node->ledger, node->name);
}

bool node_has_ended(const struct node *node)
{
    return !node->settings || node->failed || node_is_cancelled(node) || node_result(node);
}

bool node_is_idle(const struct node *node)
{
    return !node->settings && !*node->refusal.text;
}

bool node_is_paused(const struct node *node)
{
    return order_fields(&node->ledger.order)->state == CHECKPOINT__ORDER__STATE__PAUSE;
}

bool node_is_cancelled(const struct node *node)
{
    return order_fields(&node->ledger.order)->state == CHECKPOINT__ORDER__STATE__CANCEL;
}

static bool is_saved(const struct node *node)
{
    return !node->setup.checkpoint_us || node->ledger.saved >= node->ledger.last_vital;
}

bool node_order_is_obeyed(const struct node *node)
{
    return node->view.state == VIEW_INSTALLED && is_saved(node);
}

bool node_recheck(struct node *node, uint64_t now_us)
{
    if (!node->settings || node_is_cancelled(node) || !node_has_ended(node))
        return false;
    node->ledger.data_known = false;
    node_start_over(node, now_us);
    return true;
}

/* A job's comings and goings */

void node_drop_arrivals(struct node *node)
{
    for (size_t port = 0; port < node->mesh.degree; port++)
        for (size_t lane = 0; lane < LANE_COUNT; lane++)
            message_queue_clear(&node->neighbours[port].arrived[lane]);
}

void node_forget_course(struct node *node)
{
    node->figures = (struct figures){0};
    curve_free(&node->curve);
    preview_free(&node->preview);
}

void node_take_snapshot(struct node *node)
{
    struct buffer snapshot = {0};
    if (node->job && !node->failed &&
        node->job->setup.identity.lineage == node->ledger.identity.lineage)
        job_snapshot(node->job, &snapshot);
    ledger_keep_snapshot(&node->ledger, &snapshot);
}

void node_drop_job(struct node *node)
{
    node->progress.members = NULL;
    node->progress.rows = NULL;
    node->job_is_stale = node->working;
    if (node->working)
        return;
    node_take_snapshot(node);
    job_free(node->job);
    node->job = NULL;
}

void node_fail(struct node *node, const char *reason, const char *shareable, bool bad_input)
{
    if (node->failed)
        return;
    node->failed = true;
    node->failure_is_input = bad_input;
    error_set(&node->failure, "%s", reason);
    error_set(&node->shareable_failure, "%s", shareable);
    if (!node_is_idle(node))
        mesh_log(&node->mesh, SEVERITY_ERROR, "%s: %s",
                 node_result(node) ? "the model stands, but the nodes could not meet again"
                                   : "the job failed",
                 node->failure.text);
    node_drop_job(node);
    node_drop_arrivals(node);
}

/* A job that has not yet met anyone is as good as new, and keeps the data that it has read. */
void node_leave_view(struct node *node)
{
    node->view.left = false;
    node_drop_arrivals(node);
    if (node->progress.stage > JOB_LOADED || node->failed) {
        node_drop_job(node);
        node->progress = (struct progress){0};
    }
    node->failed = node->failure_told = node->view_served = false;
    node->obstacle.text[0] = 0;
    node->bytes_before = node->mesh.shared.sent_bytes;
}

void node_start_over(struct node *node, uint64_t now_us)
{
    node_drop_job(node);
    node->progress = (struct progress){0};
    view_call_for_wave(&node->view, now_us);
    node_leave_view(node);
}

static void log_members(struct node *node, const struct cluster *part)
{
    struct buffer names = {0};
    strings_join(&part->names, 12, &names);
    if (part->names.count)
        mesh_log(&node->mesh, SEVERITY_WARNING, "going on with %zu of %zu nodes: %s",
                 part->names.count, node->mesh.cluster->names.count, buffer_text(&names));
    else if (node->view.number && !node_result(node))
        mesh_log(&node->mesh, SEVERITY_INFO, "going on with all nodes");
    buffer_free(&names);
}

static void seat_job(struct node *node, uint64_t now_us)
{
    struct view *view = &node->view;
    if (view->state != VIEW_INSTALLED || *node->obstacle.text ||
        (!view->number && !mesh_is_whole(&node->mesh)))
        return;
    ledger_promise(&node->ledger, view->number);
    if (!is_saved(node))
        return;
    struct cluster part;
    if (!view_members(view, &part, &node->obstacle) ||
        (part.names.count && !job_check(node->settings, &part.topology, &node->obstacle))) {
        cluster_free(&part);
        return;
    }
    node->obstacle.text[0] = 0;
    log_members(node, &part);
    struct recovery recovery = ledger_recovery(&node->ledger);
    job_seat(node->job, view->number, &part, &recovery, node->ledger.data_hash,
             node->ledger.data_changed);
    const struct mailbox *mailbox = &node->job->mailbox;
    for (size_t port = 0; port < mailbox->degree; port++) {
        size_t other = mailbox->cluster == node->mesh.cluster
                           ? mailbox->ports[port].node
                           : strings_find(&node->mesh.cluster->names, mailbox_name(mailbox, port));
        node->job_ports[port] =
            topology_port(&node->mesh.cluster->topology, node->mesh.self, other);
    }
    node->progress = node->job->progress;
    node->ready_us = now_us;
    node->snapshot_us = now_us + node->setup.checkpoint_us;
}

/* With a final result in hand, the data is read again only once there is a view to serve. */
static void start_job(struct node *node)
{
    if (node->job || node->failed || node->view_served || node_is_paused(node) ||
        node_is_cancelled(node))
        return;
    if (!node->settings || *node->refusal.text) {
        struct error reason = node->refusal;
        if (!*reason.text)
            error_set(&reason, "%s has no job; give every node the same [job] section", node->name);
        node_fail(node, reason.text, reason.text, true);
    } else if (!node_result(node) || node->view.state == VIEW_INSTALLED) {
        struct job_setup setup = node->setup.job;
        setup.settings = node->settings;
        setup.identity = node->ledger.identity;
        node->job = job_new(&setup, &node->job_pool);
    }
}

static uint64_t tend_job(struct node *node, uint64_t now_us)
{
    start_job(node);
    if (!node->job) {
        message_pool_trim(&node->job_pool);
        message_pool_trim(&node->mesh.shared.pool);
        return NEVER;
    }
    if (node->job->progress.stage == JOB_LOADED)
        seat_job(node, now_us);
    node->job->accepted = node->job->progress.stage == JOB_OFFERING && is_saved(node);
    if (node->setup.checkpoint_us && node->sliced_us >= node->snapshot_us && !node->ledger.saving) {
        node_take_snapshot(node);
        node->snapshot_us = now_us + node->setup.checkpoint_us;
    }
    if (node->setup.preview_us && node->job->progress.begun && now_us >= node->preview_us) {
        job_preview(node->job, &node->preview);
        node->preview_us = now_us + node->setup.preview_us;
    }
    return slices_prepare(node, now_us);
}

/* The mesh ticks twice only if its first tick has changed a session, which the view must hear of.
 */
uint64_t node_tick(struct node *node, uint64_t now_us)
{
    uint64_t next_us, sessions;
    do {
        sessions = node->mesh.session_changes;
        notices_greet(node);
        next_us = view_tick(&node->view, now_us, !node_has_ended(node));
        if (node->view.left)
            node_leave_view(node);
        notices_take(node, now_us);
        if (node->view.state == VIEW_DUE) /* an order may have come since view_tick */
            next_us = MIN(next_us, node->view.due_us);
        uint64_t job_us = node->working ? NEVER : tend_job(node, now_us);
        uint64_t absence_us = node_has_ended(node) ? NEVER : absences_tick(&node->absences, now_us);
        history_tick(node, now_us);
        notices_give(node);
        uint64_t mesh_us = mesh_tick(&node->mesh, now_us);
        next_us = MIN(MIN(next_us, job_us), MIN(absence_us, mesh_us));
    } while (sessions != node->mesh.session_changes);
    return next_us;
}

/* Checkpoints */

bool node_take_save(struct node *node, uint64_t now_us, struct buffer *file, bool *vital)
{
    struct ledger *ledger = &node->ledger;
    if (!node->setup.checkpoint_us || ledger->saving || ledger->saved == ledger->changes)
        return false;
    *vital = ledger->last_vital > ledger->saved;
    ledger->saving = ledger->changes;
    ledger_write(ledger, file);
    node->save_started_us = now_us;
    return true;
}

void node_save_done(struct node *node, uint64_t now_us, const char *problem)
{
    if (problem && !*node->save_problem.text)
        mesh_log(&node->mesh, SEVERITY_WARNING, "cannot save a checkpoint, and goes on without: %s",
                 problem);
    error_set(&node->save_problem, "%s%s", problem ? "this node cannot save checkpoints: " : "",
              problem ? problem : "");
    node->ledger.saved = node->ledger.saving;
    node->ledger.saving = 0;
    node->snapshot_us =
        MAX(node->snapshot_us, now_us + SAVE_SPACING * (now_us - node->save_started_us));
}

void node_last_checkpoint(struct node *node, struct buffer *file)
{
    node_take_snapshot(node);
    if (node->ledger.changes || node->view.number || node->setup.checkpoint)
        ledger_write(&node->ledger, file);
}
