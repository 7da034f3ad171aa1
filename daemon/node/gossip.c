#include "node/gossip.h"

#include <stdlib.h>

#include "base/memory.h"

/* Results can be large, so they leave room on a link for a job's own messages. */
enum { MOST_QUEUED_RESULTS = MAX_MESSAGES_AHEAD / 4 };

void gossip_start(struct gossip *gossip, struct mesh *mesh, struct catalog *catalog)
{
    *gossip = (struct gossip){mesh, catalog, NEW(struct listener, mesh->degree)};
}

void gossip_free(struct gossip *gossip)
{
    for (size_t port = 0; port < gossip->mesh->degree; port++)
        strings_free(&gossip->listeners[port].wanted);
    free(gossip->listeners);
}

static void send_orders(const struct gossip *gossip, size_t port, uint64_t since)
{
    const struct catalog *catalog = gossip->catalog;
    Checkpoint__Orders news = CHECKPOINT__ORDERS__INIT;
    news.orders = NEW(Checkpoint__Order *, catalog->count);
    for (size_t i = 0; i < catalog->count; i++)
        if (catalog->jobs[i]->order.read && catalog->jobs[i]->order_changed > since)
            news.orders[news.n_orders++] = catalog->jobs[i]->order.read;
    if (news.n_orders)
        mesh_post(gossip->mesh, port, PEER__KIND__ORDERS, &news.base);
    free(news.orders);
}

static Checkpoint__Outcomes__Outcome outcome_about(const struct named_job *job)
{
    Checkpoint__Outcomes__Outcome outcome = CHECKPOINT__OUTCOMES__OUTCOME__INIT;
    outcome.name = (char *)job->name;
    outcome.born = order_fields(&job->order)->born;
    return outcome;
}

/* A node that has restarted may have been mended, so it is not to take a failure for its own. */
static Checkpoint__Outcomes__Outcome outcome_of(const struct named_job *job, bool for_restarted)
{
    const struct ledger *ledger = &job->ledger;
    Checkpoint__Outcomes__Outcome outcome = outcome_about(job);
    outcome.has_result = ledger->good.result != NULL;
    outcome.result_view = outcome.has_result ? ledger->good.result->view : 0;
    outcome.failed_view = ledger->failed_view;
    outcome.job = ledger->failed_view ? ledger->identity.hash : 0;
    if (job->failure && !for_restarted) {
        outcome.reason = job->failure->shareable.text;
        outcome.bad_input = job->failure->bad_input;
    }
    return outcome;
}

/* A result is named again with each order, which may have overtaken a `forget` that the neighbour
 * has obeyed. */
static bool is_news(const struct named_job *job, uint64_t since)
{
    const struct ledger *ledger = &job->ledger;
    if (ledger->good.result)
        return MAX(ledger->outcome_changed, job->order_changed) > since;
    return ledger->outcome_changed > since && (ledger->failed_view || job->failure);
}

static void send_outcomes(const struct gossip *gossip, size_t port, uint64_t since)
{
    const struct catalog *catalog = gossip->catalog;
    Checkpoint__Outcomes news = CHECKPOINT__OUTCOMES__INIT;
    news.outcomes = wire_new_list(catalog->count, &checkpoint__outcomes__outcome__descriptor);
    for (size_t i = 0; i < catalog->count; i++) {
        const struct named_job *job = catalog->jobs[i];
        if (is_news(job, since))
            *news.outcomes[news.n_outcomes++] = outcome_of(job, gossip->listeners[port].restarted);
    }
    if (news.n_outcomes)
        mesh_post(gossip->mesh, port, PEER__KIND__OUTCOMES, &news.base);
    free(news.outcomes);
}

static void send_one(const struct gossip *gossip, size_t port,
                     Checkpoint__Outcomes__Outcome *outcome)
{
    Checkpoint__Outcomes news = CHECKPOINT__OUTCOMES__INIT;
    news.n_outcomes = 1;
    news.outcomes = &outcome;
    mesh_post(gossip->mesh, port, PEER__KIND__OUTCOMES, &news.base);
}

static void send_result(const struct gossip *gossip, size_t port, const struct named_job *job)
{
    const struct buffer *order = &job->ledger.good_order.bytes;
    Checkpoint__Outcomes__Outcome outcome = outcome_about(job);
    struct buffer packed = {0};
    record_write(&job->ledger.good, &packed);
    outcome.result = (ProtobufCBinaryData){packed.size, packed.bytes};
    outcome.order = (ProtobufCBinaryData){order->size, order->bytes};
    send_one(gossip, port, &outcome);
    buffer_free(&packed);
}

static void send_wanted(struct gossip *gossip, size_t port)
{
    struct strings *wanted = &gossip->listeners[port].wanted;
    while (wanted->count && gossip->mesh->peers[port].link.outbound.count < MOST_QUEUED_RESULTS) {
        char *name = wanted->items[--wanted->count];
        const struct named_job *job = catalog_find(gossip->catalog, name);
        if (job && job->ledger.good.result)
            send_result(gossip, port, job);
        free(name);
    }
}

void gossip_spread(struct gossip *gossip)
{
    uint64_t last_news = catalog_survey(gossip->catalog)->last_news;
    for (size_t port = 0; port < gossip->mesh->degree; port++) {
        const struct peer *peer = &gossip->mesh->peers[port];
        struct listener *listener = &gossip->listeners[port];
        if (listener->incarnation != peer->incarnation) {
            strings_free(&listener->wanted);
            *listener = (struct listener){.incarnation = peer->incarnation,
                                          .restarted = listener->incarnation != 0};
        }
        if (!peer->live)
            continue;
        if (listener->told < last_news) {
            send_orders(gossip, port, listener->told);
            send_outcomes(gossip, port, listener->told);
            listener->told = last_news;
        }
        listener->restarted = false;
        send_wanted(gossip, port);
    }
}

static bool learn(struct named_job *job, const Checkpoint__Outcomes__Outcome *outcome)
{
    struct record record = {0};
    struct order order = {0};
    if (!record_read(&record, outcome->result.data, outcome->result.len))
        return false;
    order_read(&order, outcome->order.data, outcome->order.len);
    named_job_learn(job, &record, &order);
    return true;
}

bool gossip_hear_result(struct gossip *gossip, size_t port, struct named_job *job,
                        const Checkpoint__Outcomes__Outcome *outcome)
{
    struct strings *wanted = &gossip->listeners[port].wanted;
    if (outcome->wants_result && strings_find(wanted, job->name) == NOT_FOUND)
        strings_add(wanted, job->name);
    if (outcome->result.len)
        return learn(job, outcome);
    if (!outcome->has_result)
        return true;
    ledger_decide(&job->ledger, outcome->result_view, &job->order);
    if (ledger_lacks(&job->ledger, outcome->result_view)) {
        Checkpoint__Outcomes__Outcome request = outcome_about(job);
        request.wants_result = true;
        send_one(gossip, port, &request);
    }
    return true;
}
