/* Handing a job its slices, and taking what they leave. */
#include "base/clock.h"
#include "base/memory.h"
#include "node/parts.h"

enum { BRIEF_US = 500 };

static struct link *link_of(struct node *node, size_t job_port)
{
    return &node->mesh.peers[node->job_ports[job_port]].link;
}

/* When the messages that a round still waits for are overdue. */
static uint64_t round_deadline_us(struct node *node)
{
    const struct mailbox *mailbox = &node->job->mailbox;
    uint64_t deadline_us = node->posted_us + mailbox->patience_us;
    for (size_t port = 0; !mailbox->patience_us && port < mailbox->degree; port++) {
        if (mailbox->ports[port].wanted) {
            uint64_t overdue_us = link_overdue_us(link_of(node, port), node->posted_us);
            deadline_us = MAX(deadline_us, overdue_us);
        }
    }
    return deadline_us;
}

uint64_t slices_prepare(struct node *node, uint64_t now_us)
{
    struct mailbox *mailbox = &node->job->mailbox;
    for (size_t port = 0; port < mailbox->degree; port++) {
        for (size_t lane = 0; lane < LANE_COUNT; lane++) {
            struct message_queue *from = &node->neighbours[node->job_ports[port]].arrived[lane];
            struct message_queue *to = &mailbox->ports[port].inbox[lane];
            while (from->first && to->count < MAX_MESSAGES_QUEUED)
                message_push(to, message_pop(from));
        }
    }
    uint64_t deadline_us = mailbox->timed ? round_deadline_us(node) : NEVER;
    mailbox->overdue = deadline_us <= now_us;
    return mailbox->overdue ? NEVER : deadline_us;
}

bool node_take_work(struct node *node, uint64_t now_us)
{
    struct job *job = node->job;
    if (node->working || !job || !job_is_ready(job))
        return false;
    struct readings *readings = &job->mailbox.readings;
    readings->clock_us = now_us - node->ready_us;
    readings->sent_bytes = node->mesh.shared.sent_bytes - node->bytes_before;
    if (job->progress.wants_readings && node->setup.peak_rss_bytes)
        readings->peak_rss_bytes = node->setup.peak_rss_bytes(node->setup.driver.context);
    for (size_t port = 0; port < job->mailbox.degree; port++)
        job->mailbox.ports[port].us_per_byte = flight_us_per_byte(&link_of(node, port)->flight);
    node->sliced_us = now_us;
    return node->working = true;
}

/* The clock speaks for a slow processor, and the job for what is to come. */
bool node_work_is_brief(const struct node *node)
{
    return node->slice_us < BRIEF_US && job_is_light(node->job);
}

void node_work(struct node *node)
{
    job_advance(node->job);
}

static void send_posts(struct node *node, uint64_t now_us)
{
    struct mailbox *mailbox = &node->job->mailbox;
    for (size_t i = 0; i < mailbox->post_count; i++) {
        outbound_add(&link_of(node, mailbox->posts[i].port)->outbound, mailbox->posts[i].message);
        message_release(mailbox->posts[i].message);
        node->posted_us = now_us;
    }
    mailbox->post_count = 0;
}

/* What the ledger must know of the stages that the slice has passed. */
static void follow_stages(struct node *node, enum job_stage before)
{
    struct job *job = node->job;
    struct ledger *ledger = &node->ledger;
    enum job_stage stage = job->progress.stage;
    if (stage == JOB_LOADED && ledger_note_data(ledger, job->progress.rows_hash))
        mesh_log(&node->mesh, SEVERITY_INFO, "this node's data has changed since its checkpoint");
    if (stage != before && (stage == JOB_FITTING || stage == JOB_OFFERING))
        ledger_raise_least_view(ledger,
                                job->progress.members ? job->view : job->recovery.least_view);
    if (stage == JOB_OFFERING && before != stage) {
        node_take_snapshot(node);
        ledger_accept(ledger, &job->record);
    }
    if (stage == JOB_DONE) {
        ledger_decide(ledger, job->view);
        node->view_served = true;
        node->figures = (struct figures){0};
        preview_free(&node->preview);
        node_drop_job(node);
    } else if (stage == JOB_FAILED) {
        node_fail(node, job->progress.message.text, job_shareable_reason(job),
                  job->progress.bad_input);
    }
}

static void follow_course(struct node *node)
{
    const struct progress *progress = &node->job->progress;
    size_t row_count;
    const struct trace_row *rows = job_take_trace(node->job, &row_count);
    bool begins = !node->progress.figures.measured;
    if (begins && progress->resumed_from)
        mesh_log(&node->mesh, SEVERITY_INFO, "resuming after iteration %llu",
                 (unsigned long long)progress->resumed_from);
    if (begins && progress->warm_start)
        mesh_log(&node->mesh, SEVERITY_INFO, "fitting again, from the last model");
    if (begins && node->setup.trace && node->job->settings.tuning.trace)
        node->setup.trace(node->setup.driver.context, NULL, progress->resumed_from);
    if (row_count && node->setup.trace)
        node->setup.trace(node->setup.driver.context, rows, row_count);
    if (begins && !progress->resumed_from)
        curve_free(&node->curve);
    node->figures = progress->figures;
    curve_add(&node->curve, &node->figures);
}

void node_work_done(struct node *node, uint64_t now_us)
{
    struct job *job = node->job;
    enum job_stage before = node->progress.stage;
    node->working = false;
    if (node->job_is_stale) {
        node_drop_job(node);
        return;
    }
    send_posts(node, now_us);
    job->mailbox.readings.busy_us += now_us - node->sliced_us;
    node->slice_us = (7 * node->slice_us + now_us - node->sliced_us) / 8;
    if (job->progress.begun)
        follow_course(node);
    node->progress = job->progress;
    follow_stages(node, before);
}
