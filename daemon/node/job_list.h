/* Summaries of many jobs. They point into the node, so they last only until its next event. */
#ifndef MESHFIT_NODE_JOB_LIST_H
#define MESHFIT_NODE_JOB_LIST_H

#include "node/report.h"

struct job_list {
    Control__Summary **summaries;
    size_t count;

    /* What they are kept in. */
    struct arena *arenas;
    struct report *reports;
    size_t arena_count, report_count;
};

/* The history, oldest first, and then the jobs that have not ended, in the queue's order. With a
 * name, only those of that name. */
void job_list_past_and_present(struct job_list *list, const struct node *node, const char *name,
                               uint64_t now_us);

/* The present job of each name that has one, by name. */
void job_list_names(struct job_list *list, const struct node *node, uint64_t now_us);
void job_list_free(struct job_list *list);

#endif
