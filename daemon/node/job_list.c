#include "node/job_list.h"

#include <stdlib.h>

#include "base/memory.h"

static void start(struct job_list *list, const struct node *node)
{
    size_t past = node->history.count, present = node->catalog.count;
    *list = (struct job_list){.summaries = NEW(Control__Summary *, past + present),
                              .arenas = NEW(struct arena, past),
                              .reports = NEW(struct report, present)};
}

void job_list_free(struct job_list *list)
{
    for (size_t i = 0; i < list->arena_count; i++)
        arena_free(&list->arenas[i]);
    for (size_t i = 0; i < list->report_count; i++)
        report_free(&list->reports[i]);
    free(list->summaries);
    free(list->arenas);
    free(list->reports);
}

static void add_present(struct job_list *list, const struct node *node, const struct named_job *job,
                        uint64_t now_us)
{
    struct report *report = &list->reports[list->report_count++];
    report_job(report, node, job, now_us);
    list->summaries[list->count++] = &report->summary;
}

/* Release 0.2.0 stored neither a name nor an analysis. */
static void add_past(struct job_list *list, const struct past *past)
{
    Control__Summary *summary =
        wire_unpack(&list->arenas[list->arena_count++], &control__summary__descriptor,
                    past->summary.bytes, past->summary.size);
    if (!summary)
        return;
    summary->name = (char *)past->name;
    if (!*summary->analysis && *summary->model)
        summary->analysis = "regression";
    list->summaries[list->count++] = summary;
}

static int compare_turns(const void *a, const void *b)
{
    const Control__Summary *left = *(Control__Summary *const *)a,
                           *right = *(Control__Summary *const *)b;
    uint64_t left_turn = left->status == CONTROL__STATUS__PAUSED ? UINT64_MAX : left->queued_behind,
             right_turn =
                 right->status == CONTROL__STATUS__PAUSED ? UINT64_MAX : right->queued_behind;
    return left_turn != right_turn ? (left_turn > right_turn) - (left_turn < right_turn)
                                   : strcmp(left->name, right->name);
}

void job_list_past_and_present(struct job_list *list, const struct node *node, const char *name,
                               uint64_t now_us)
{
    start(list, node);
    for (size_t i = 0; i < node->history.count; i++)
        if (!name || text_equal(node->history.items[i].name, name))
            add_past(list, &node->history.items[i]);
    size_t past = list->count;
    for (size_t i = 0; i < node->catalog.count; i++) {
        const struct named_job *job = node->catalog.jobs[i];
        if (!named_job_has_ended(job) && (!name || text_equal(job->name, name)))
            add_present(list, node, job, now_us);
    }
    qsort(list->summaries + past, list->count - past, sizeof(void *), compare_turns);
}

void job_list_names(struct job_list *list, const struct node *node, uint64_t now_us)
{
    start(list, node);
    for (size_t i = 0; i < node->catalog.count; i++) {
        enum job_state state = named_job_state(node->catalog.jobs[i]);
        if (state != STATE_IDLE && state != STATE_FORGOTTEN)
            add_present(list, node, node->catalog.jobs[i], now_us);
    }
}
