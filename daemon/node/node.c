#include "node/node.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"

static void broadcast(struct node *node, Peer__Kind kind, const ProtobufCMessage *content)
{
    struct message *message = message_pack(&node->mesh.shared.pool, kind, content);
    for (size_t port = 0; port < node->mesh.degree; port++)
        outbound_add(&node->mesh.peers[port].link.outbound, message);
    message_release(message);
}

static void broadcast_failure(struct node *node, const char *reason, bool bad_input)
{
    Peer__Abort abort = PEER__ABORT__INIT;
    abort.reason = (char *)reason;
    abort.bad_input = bad_input;
    broadcast(node, PEER__KIND__ABORT, &abort.base);
}

static void drop_arrivals(struct node *node)
{
    for (size_t port = 0; port < node->mesh.degree; port++)
        for (size_t lane = 0; lane < LANE_COUNT; lane++)
            message_queue_clear(&node->neighbours[port].arrived[lane]);
}

static void start_job(struct node *node)
{
    const struct job_setup *setup = &node->setup.job;
    node->must_restart = false;
    node->progress = (struct progress){0};
    job_free(node->job);
    node->job = setup->settings ? job_new(setup, &node->job_pool) : NULL;
    if (!node->job) {
        struct error reason;
        error_set(&reason, "%s has no job; give every node the same [job] section",
                  setup->cluster->names.items[setup->self]);
        broadcast_failure(node, reason.text, true);
    } else if (node->setup.trace && setup->settings->trace) {
        node->setup.trace(node->setup.driver.context, NULL, 0);
    }
}

struct node *node_new(const struct node_setup *setup, uint64_t now_us)
{
    struct node *node = NEW(struct node, 1);
    node->setup = *setup;
    mesh_start(&node->mesh, &setup->driver, setup->job.cluster, setup->job.self, &setup->secret,
               &setup->entropy, now_us);
    sodium_memzero(&node->setup.secret, sizeof node->setup.secret);
    sodium_memzero(&node->setup.entropy, sizeof node->setup.entropy);
    node->neighbours = NEW(struct neighbour, node->mesh.degree);
    start_job(node);
    return node;
}

/* Messages go back to their pools before either pool is freed. */
void node_free(struct node *node)
{
    drop_arrivals(node);
    job_free(node->job);
    mesh_stop(&node->mesh);
    message_pool_trim(&node->job_pool);
    free(node->neighbours);
    free(node);
}

bool node_has_ended(const struct node *node)
{
    return !node->job || progress_has_ended(&node->progress);
}

const struct buffer *node_model(const struct node *node)
{
    return node->progress.stage == JOB_DONE ? &node->job->model_file : NULL;
}

/* Attempts */

static void begin_attempt(struct node *node, uint64_t attempt)
{
    Peer__Begin begin = PEER__BEGIN__INIT;
    begin.attempt = node->attempt = attempt;
    broadcast(node, PEER__KIND__BEGIN, &begin.base);
    drop_arrivals(node);
    node->must_restart = true;
    node->must_fail = false;
    node->progress = (struct progress){0};
    node->bytes_before = node->mesh.shared.sent_bytes;
}

static void ask_to_fail(struct node *node, const char *reason, bool bad_input)
{
    if (node->must_fail || node_has_ended(node))
        return;
    node->must_fail = true;
    node->failure_is_input = bad_input;
    error_set(&node->failure, "%s", reason);
}

static void end_job(struct node *node)
{
    const struct progress *progress = &node->job->progress;
    node->progress = *progress;
    if (progress->stage == JOB_FAILED)
        broadcast_failure(node, job_shareable_reason(node->job), progress->bad_input);
    mesh_log(&node->mesh, "the job %s: %s",
             progress->stage == JOB_FAILED            ? "failed"
             : progress->verdict == VERDICT_CONVERGED ? "converged"
                                                      : "stopped",
             progress->message.text);
    for (size_t i = 0; progress->warnings && i < progress->warnings->count; i++)
        mesh_log(&node->mesh, "warning: %s", progress->warnings->items[i]);
    job_shed(node->job);
    drop_arrivals(node);
}

/* Messages */

static bool read_notice(struct node *node, size_t port, const struct message *message)
{
    struct neighbour *neighbour = &node->neighbours[port];
    struct arena *arena = &node->mesh.shared.arena;
    if (message->kind == PEER__KIND__BEGIN) {
        const Peer__Begin *begin = message_unpack(message, arena, &peer__begin__descriptor);
        if (!begin || begin->attempt >> 62)
            return false;
        neighbour->attempt = begin->attempt;
        if (neighbour->attempt > node->attempt)
            begin_attempt(node, neighbour->attempt);
        return true;
    }
    const Peer__Abort *abort = message_unpack(message, arena, &peer__abort__descriptor);
    if (abort && neighbour->attempt == node->attempt)
        ask_to_fail(node, abort->reason, abort->bad_input);
    return abort != NULL;
}

static void take_message(struct node *node, size_t port, struct message *message)
{
    struct neighbour *neighbour = &node->neighbours[port];
    struct message_queue *queue =
        &neighbour->arrived[message->kind == PEER__KIND__BARRIER ? LANE_BARRIER : LANE_EXCHANGE];
    bool notice = message->kind == PEER__KIND__BEGIN || message->kind == PEER__KIND__ABORT;
    if (notice ? !read_notice(node, port, message) : queue->count >= MAX_MESSAGES_QUEUED) {
        struct error reason;
        error_set(&reason, "%s sent %s", mesh_peer_name(&node->mesh, &node->mesh.peers[port]),
                  notice ? "a malformed notice" : "more messages than the job can use");
        node->mesh.rejected[REJECT_MALFORMED]++;
        ask_to_fail(node, reason.text, false);
    } else if (!notice && neighbour->attempt == node->attempt && !node_has_ended(node)) {
        message_push(queue, message);
        return;
    }
    message_release(message);
}

static void take_messages(struct node *node)
{
    for (size_t port = 0; port < node->mesh.degree; port++) {
        struct peer *peer = &node->mesh.peers[port];
        if (peer->restarted) {
            mesh_log(&node->mesh, "%s has restarted, so the job starts over",
                     mesh_peer_name(&node->mesh, peer));
            peer->restarted = false;
            node->neighbours[port].attempt = 0;
            begin_attempt(node, node->attempt + 1);
        }
        for (struct message *message; (message = message_pop(&peer->link.inbound.ready));)
            take_message(node, port, message);
    }
}

static void fill_mailbox(struct node *node)
{
    for (size_t port = 0; port < node->mesh.degree; port++) {
        for (size_t lane = 0; lane < LANE_COUNT; lane++) {
            struct message_queue *from = &node->neighbours[port].arrived[lane];
            struct message_queue *to = &node->job->mailbox.ports[port].inbox[lane];
            while (from->first && to->count < MAX_MESSAGES_QUEUED)
                message_push(to, message_pop(from));
        }
    }
}

/* When the messages that a round still waits for are overdue. */
static uint64_t round_deadline_us(struct node *node)
{
    const struct mailbox *mailbox = &node->job->mailbox;
    uint64_t deadline_us = node->posted_us + mailbox->patience_us;
    for (size_t port = 0; !mailbox->patience_us && port < mailbox->degree; port++) {
        if (mailbox->ports[port].wanted) {
            uint64_t overdue_us = link_overdue_us(&node->mesh.peers[port].link, node->posted_us);
            deadline_us = MAX(deadline_us, overdue_us);
        }
    }
    return deadline_us;
}

uint64_t node_tick(struct node *node, uint64_t now_us)
{
    take_messages(node);
    if (!node->working && node->must_restart)
        start_job(node);
    if (!node->working && node->must_fail) {
        node->must_fail = false;
        if (!node_has_ended(node)) {
            job_fail(node->job, node->failure.text, node->failure_is_input);
            end_job(node);
        }
    }
    uint64_t next_us = mesh_tick(&node->mesh, now_us);
    if (node->working)
        return next_us;
    if (node_has_ended(node)) {
        message_pool_trim(&node->job_pool);
        message_pool_trim(&node->mesh.shared.pool);
        return next_us;
    }
    struct mailbox *mailbox = &node->job->mailbox;
    fill_mailbox(node);
    uint64_t deadline_us = mailbox->timed ? round_deadline_us(node) : NEVER;
    mailbox->overdue = deadline_us <= now_us;
    return mailbox->overdue ? next_us : MIN(next_us, deadline_us);
}

/* Slices */

bool node_take_work(struct node *node, uint64_t now_us)
{
    struct job *job = node->job;
    if (node->working || node_has_ended(node) || !mailbox_is_ready(&job->mailbox))
        return false;
    if (job->progress.stage == JOB_MEETING && !job->cleared) {
        if (!mesh_is_whole(&node->mesh))
            return false;
        job->cleared = true;
        node->ready_us = now_us;
    }
    struct readings *readings = &job->mailbox.readings;
    readings->clock_us = now_us - node->ready_us;
    readings->sent_bytes = node->mesh.shared.sent_bytes - node->bytes_before;
    if (job->progress.stage == JOB_SIGNING && node->setup.peak_rss_bytes)
        readings->peak_rss_bytes = node->setup.peak_rss_bytes(node->setup.driver.context);
    for (size_t port = 0; port < node->mesh.degree; port++)
        job->mailbox.ports[port].us_a_byte = flight_us_a_byte(&node->mesh.peers[port].link.flight);
    node->sliced_us = now_us;
    return node->working = true;
}

/* The clock speaks for a slow processor, and the job for what is to come. */
bool node_work_is_brief(const struct node *node)
{
    enum { BRIEF_US = 500 };
    return node->slice_us < BRIEF_US && job_is_light(node->job);
}

void node_work(struct node *node)
{
    job_advance(node->job);
}

void node_work_done(struct node *node, uint64_t now_us)
{
    struct job *job = node->job;
    struct mailbox *mailbox = &job->mailbox;
    struct trace *trace = &job->run.trace;
    node->working = false;
    if (node->must_restart)
        return;
    for (size_t i = 0; i < mailbox->post_count; i++) {
        outbound_add(&node->mesh.peers[mailbox->posts[i].port].link.outbound,
                     mailbox->posts[i].message);
        message_release(mailbox->posts[i].message);
        node->posted_us = now_us;
    }
    mailbox->post_count = 0;
    mailbox->readings.busy_us += now_us - node->sliced_us;
    node->slice_us = (7 * node->slice_us + now_us - node->sliced_us) / 8;
    if (trace->row_count && node->setup.trace)
        node->setup.trace(node->setup.driver.context, trace->rows, trace->row_count);
    trace->row_count = 0;
    node->progress = job->progress;
    if (node_has_ended(node))
        end_job(node);
}
