#include "node/approval/pending.h"

#include <stdlib.h>

#include "analysis/analysis.h"
#include "base/memory.h"
#include "method/method.h"

struct item {
    Control__Pending pending; /* first, so that the list leads back here */
    struct strings settings, leaves;
    struct consent_id id;
    struct error purpose;
};

static void describe_purpose(const struct settings *settings, struct error *purpose)
{
    if (settings->model)
        error_set(purpose, "it fits a %s model", settings->model->name);
    else
        error_set(purpose, "it %s", settings->analysis->summary);
    if (*settings->target)
        error_set(purpose, "%s of '%s'", purpose->text, settings->target);
    if (*settings->formula)
        error_set(purpose, "%s, %s", purpose->text, settings->formula);
    if (*settings->where)
        error_set(purpose, "%s, for the rows where %s", purpose->text, settings->where);
    if (*settings->by)
        error_set(purpose, "%s, by '%s'", purpose->text, settings->by);
}

static void add_line(struct strings *lines, char *line)
{
    strings_add(lines, line);
    free(line);
}

static void describe_what_leaves(const struct settings *settings, const struct policy *policy,
                                 const struct question *question, struct strings *lines)
{
    const struct method *method = settings->tuning.method;
    add_line(lines, text_format("in the clear: this site's number of rows, and %s",
                                !question->columns.count   ? "the labels and indices that it has"
                                : policy->pools_rare_cells ? "the names of those columns and of "
                                                             "their levels, other than rare ones"
                                                           : "the names of those columns and of "
                                                             "their levels"));
    add_line(lines, text_format("%s: %s",
                                settings->secure
                                    ? "masked, so that only the totals over all sites are seen"
                                    : "NOT masked, so that other sites see this site's own",
                                settings->analysis->leaves));
    const struct formula *formula = settings_formula(settings);
    if (formula && formula_has(formula, PREDICTOR_SPLINE))
        strings_add(lines, "likewise: counts by value, to find any knots that are not given");
    if (settings->errors)
        strings_add(lines,
                    settings->errors == ERRORS_BY_CLUSTER && !settings->recipe->clusters_stay
                        ? "likewise: the gradient of each cluster, whose names are in the clear"
                        : "likewise: a sum of products of gradients, for the standard errors");
    if (settings_choose_penalty(settings))
        strings_add(lines,
                    "likewise: losses, gradients and Hessians without each tenth of the rows");
    if (settings->validate)
        strings_add(lines,
                    "to every site: how well a model of the other sites fits this site's rows");
    if (settings->analysis->minimizes && !method->same_iterates)
        add_line(lines, text_format("NOT masked: this site's own coefficients or gradient in every "
                                    "round of method %s, to its neighbours",
                                    method->name));
    strings_add(lines, "to every site: the result, and a new one whenever some site's rows change");
    if (settings->on_peer_loss == PEER_LOSS_CONTINUE)
        strings_add(lines, "if some sites are lost: the same, with any majority of them");
}

void pending_list_add(struct pending_list *list, const struct named_job *job,
                      const struct question *question)
{
    const struct job_setup *setup = &job->home->setup;
    const Checkpoint__Order *order = order_fields(&job->order);
    struct item *item = NEW(struct item, 1);
    Control__Pending *out = &item->pending;
    control__pending__init(out);
    item->id = consent_id(&question->consent);
    settings_list(job->settings, &item->settings);
    describe_purpose(job->settings, &item->purpose);
    describe_what_leaves(job->settings, &setup->resources.policy, question, &item->leaves);
    out->name = (char *)job->name;
    out->id = item->id.text;
    out->job = order->job;
    out->submitted_at_node = order->submitted_at_node;
    out->submitted_by_user = order->submitted_by_user;
    out->n_settings = item->settings.count;
    out->settings = item->settings.items;
    out->n_columns = question->columns.count;
    out->columns = question->columns.items;
    out->rows = question->rows;
    out->n_sites = setup->cluster->names.count;
    out->sites = setup->cluster->names.items;
    out->secure = job->settings->secure;
    out->purpose = item->purpose.text;
    out->reason = question->for_other_sites
                      ? "it has run with another set of sites, and the two totals would show the "
                        "share of those that are in only one"
                      : "this site has `approve = yes`";
    out->n_leaves = item->leaves.count;
    out->leaves = item->leaves.items;
    list->items = memory_resize(list->items, list->count + 1, sizeof(Control__Pending *));
    list->items[list->count++] = out;
}

void pending_list_free(struct pending_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        struct item *item = (struct item *)list->items[i];
        strings_free(&item->settings);
        strings_free(&item->leaves);
        free(item);
    }
    free(list->items);
    *list = (struct pending_list){0};
}
