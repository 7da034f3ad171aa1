/* How this node's jobs have ended: once in the log, and once in the ledger. */
#include "node/parts.h"
#include "node/report.h"

/* A hash of how the job has ended, or 0 if it has not. */
static uint64_t ending_of(const struct node *node)
{
    const struct record *final = node_result(node);
    uint64_t job = node->ledger.identity.hash;
    if (final)
        return ledger_ending_of(final);
    if (node_is_idle(node))
        return 0;
    return node_is_cancelled(node) ? job : node->failed ? text_hash(job, node->failure.text) : 0;
}

void history_add(struct node *node, uint64_t now_us, const char *why_stopped)
{
    struct report report;
    struct buffer packed = {0};
    report_job(&report, node, now_us);
    Control__Summary summary = report.summary;
    summary.n_nodes = 0;
    summary.seconds_left = 0;
    if (why_stopped) {
        summary.status = CONTROL__STATUS__STOPPED;
        summary.message = (char *)why_stopped;
    }
    if (node->setup.wall_seconds)
        summary.ended_at = node->setup.wall_seconds(node->setup.driver.context);
    wire_pack(&summary.base, &packed);
    ledger_add_past(&node->ledger, ending_of(node), &packed);
    report_free(&report);
}

static void announce(const struct node *node, const Checkpoint__Result *result)
{
    mesh_log(&node->mesh, result->success ? SEVERITY_INFO : SEVERITY_WARNING, "the job %s: %s",
             result->converged ? "converged" : "stopped", result->message);
    for (size_t i = 0; i < result->n_warnings; i++)
        mesh_log(&node->mesh, SEVERITY_WARNING, "warning: %s", result->warnings[i]);
}

void history_tick(struct node *node, uint64_t now_us)
{
    uint64_t ending = ending_of(node);
    if (!ending || ending == node->ending)
        return;
    node->ending = ending;
    if (node_result(node))
        announce(node, node_result(node)->result);
    if (ending != ledger_last_ending(&node->ledger))
        history_add(node, now_us, NULL);
}
