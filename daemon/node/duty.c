/* Which job is this node's: that of the latest order, or else that of its own configuration.
 *
 * A node that takes up an order leaves its view, and sends the order to each neighbour ahead of any
 * wave. So a view is installed only among nodes that hold the same order, and they all take it up
 * at that view's first barrier. */
#include "base/clock.h"
#include "base/memory.h"
#include "job/check.h"
#include "node/migration.h"
#include "node/parts.h"

/* A peer is missed after this much silence, or after peer-timeout if that is shorter. */
enum { SILENCE_US = 6000000 };

bool duty_admits(const struct node *node, const struct settings *settings, struct error *error)
{
    const struct job_setup *job = &node->setup.job;
    return job_check(settings, &job->cluster->topology, error) &&
           (!job->resources.admit || job->resources.admit(job->resources.context, settings, error));
}

/* An order that this node cannot follow is still the cluster's, so it fails the job. */
static void read_settings(struct node *node, const Checkpoint__Order *order)
{
    struct error *refusal = &node->refusal;
    settings_free(&node->ordered);
    settings_start(&node->ordered);
    bool parsed = settings_assign_all(&node->ordered, order->settings, order->n_settings, refusal);
    if (parsed && (!order->n_settings || duty_admits(node, &node->ordered, refusal)))
        refusal->text[0] = 0;
    else
        error_wrap(refusal, "%s cannot run this job", node->name);
    node->settings = !order->n_settings ? node->setup.job.settings
                     : parsed && (node->ordered.model || !node->ordered.analysis->minimizes)
                         ? &node->ordered
                         : NULL;
}

static void take_up(struct node *node)
{
    struct ledger *ledger = &node->ledger;
    read_settings(node, order_fields(&ledger->order));
    const struct settings *settings = node->settings;
    ledger_assign(ledger, order_job_identity(&ledger->order, ledger->configured));
    node->view.policy =
        (struct view_policy){settings && settings->on_peer_loss == PEER_LOSS_CONTINUE,
                             settings ? (uint64_t)(settings->peer_timeout * SECOND_US) : NEVER};
    node->mesh.shared.silence_us = MIN(node->view.policy.timeout_us, SILENCE_US);
}

void duty_start(struct node *node, uint64_t now_us)
{
    struct ledger *ledger = &node->ledger;
    const struct settings *own = node->setup.job.settings;
    migrate_ledger(ledger, own);
    uint64_t configured = own ? settings_hash(own) : 0;
    bool edited = ledger->configured != configured;
    ledger->configured = configured;
    take_up(node);
    if (edited && order_fields(&ledger->order)->n_settings) {
        struct order withdrawal =
            order_after(&ledger->order, (Checkpoint__Order)CHECKPOINT__ORDER__INIT, node->name);
        duty_obey(node, now_us, &withdrawal);
    }
}

static void log_order(const struct node *node, const Checkpoint__Order *order)
{
    static const char *const verbs[] = {"run", "pause", "cancel"};
    struct buffer job = {0};
    strings_join(&(struct strings){.items = order->settings, .count = order->n_settings},
                 MAX_SETTINGS, &job);
    mesh_log(&node->mesh, SEVERITY_INFO, "%s has told the cluster to %s %s%s", order->origin,
             verbs[order->state], job.size ? "the job: " : "each node's own [job]",
             buffer_text(&job));
    buffer_free(&job);
}

void duty_obey(struct node *node, uint64_t now_us, struct order *order)
{
    if (!order_outranks(order, &node->ledger.order)) {
        order_free(order);
        return;
    }
    bool new_job = order->read->lineage != node->ledger.identity.lineage;
    log_order(node, order->read);
    if (new_job && !node_has_ended(node) && !node->ledger.decided)
        history_add(node, now_us, "another job took its place");
    node_start_over(node, now_us);
    ledger_keep_order(&node->ledger, order);
    take_up(node);
    if (new_job)
        node_forget_course(node);
    for (size_t port = 0; port < node->mesh.degree; port++)
        node->neighbours[port].ordered = false;
    notices_greet(node);
}
