#include "node/steer.h"

#include "node/parts.h"

/* An order in the making. */
struct draft {
    Checkpoint__Order order;
    struct settings settings;
};

static bool draft_submit(const struct node *node, const Control__Request *request,
                         struct draft *draft, struct error *error)
{
    if (!request->replace && !node_has_ended(node))
        return FAIL(error, "a job is %s; wait for it, cancel it, or submit with --replace",
                    draft->order.state ? "paused" : "under way");
    draft->order.state = CHECKPOINT__ORDER__STATE__RUN;
    draft->order.job = order_fields(&node->ledger.order)->submitted + 1;
    draft->order.lineage = 0;
    return settings_assign_all(&draft->settings, request->settings, request->n_settings, error) &&
           duty_admits(node, &draft->settings, error);
}

static bool draft_set(const struct node *node, const Control__Request *request, struct draft *draft,
                      struct error *error)
{
    if (!request->n_settings)
        return FAIL(error, "say what to change, as KEY=VALUE");
    if (!settings_assign_all(&draft->settings, request->settings, request->n_settings, error))
        return false;
    const char *key = settings_other_problem(&draft->settings, node->settings);
    if (key)
        return FAIL(error,
                    "%s is part of what is fitted, so it cannot be tuned; start a new job with: "
                    "meshfit submit --again --replace %s=VALUE",
                    key, key);
    return duty_admits(node, &draft->settings, error);
}

static bool draft_order(const struct node *node, const Control__Request *request,
                        struct draft *draft, struct error *error)
{
    Control__Request__Command command = request->command;
    bool cancelled = draft->order.state == CHECKPOINT__ORDER__STATE__CANCEL;
    if (command == CONTROL__REQUEST__COMMAND__SUBMIT)
        return draft_submit(node, request, draft, error);
    if (cancelled)
        return command == CONTROL__REQUEST__COMMAND__CANCEL ||
               FAIL(error, "the job was cancelled; `meshfit submit --again` starts it anew");
    if (command == CONTROL__REQUEST__COMMAND__SET)
        return draft_set(node, request, draft, error);
    if (node_result(node) || (node->failed && command != CONTROL__REQUEST__COMMAND__CANCEL))
        return FAIL(error, "the job has %s; `meshfit submit --again` starts it anew",
                    node_result(node) ? "ended" : "failed");
    draft->order.state =
        command == CONTROL__REQUEST__COMMAND__PAUSE    ? CHECKPOINT__ORDER__STATE__PAUSE
        : command == CONTROL__REQUEST__COMMAND__CANCEL ? CHECKPOINT__ORDER__STATE__CANCEL
                                                       : CHECKPOINT__ORDER__STATE__RUN;
    return true;
}

static bool changes_nothing(const struct node *node, const struct draft *draft)
{
    return draft->order.lineage && draft->order.state == order_fields(&node->ledger.order)->state &&
           settings_hash(&draft->settings) == settings_hash(node->settings);
}

static bool issue(struct node *node, uint64_t now_us, struct draft *draft, struct error *error)
{
    struct strings list = {0};
    settings_list(&draft->settings, &list);
    draft->order.n_settings = list.count;
    draft->order.settings = list.items;
    struct order order = order_after(&node->ledger.order, draft->order, node->name);
    strings_free(&list);
    if (!order.read)
        return FAIL(error, "a job's settings may take at most %d bytes", MAX_REQUEST_BYTES);
    duty_obey(node, now_us, &order);
    return true;
}

bool node_steer(struct node *node, uint64_t now_us, const Control__Request *request,
                struct error *error)
{
    const Checkpoint__Order *last = order_fields(&node->ledger.order);
    bool fresh = request->command == CONTROL__REQUEST__COMMAND__SUBMIT && !request->again;
    if (!fresh && !node->settings)
        return FAIL(error, "%s",
                    *node->refusal.text ? node->refusal.text
                                        : "there is no job; `meshfit submit` starts one");
    struct draft draft = {.order = CHECKPOINT__ORDER__INIT};
    draft.order.state = last->state;
    draft.order.job = last->job;
    draft.order.lineage = node->ledger.identity.lineage;
    if (fresh)
        settings_start(&draft.settings);
    else
        settings_copy(&draft.settings, node->settings);
    bool sound = draft_order(node, request, &draft, error) &&
                 (changes_nothing(node, &draft) || issue(node, now_us, &draft, error));
    settings_free(&draft.settings);
    return sound;
}
