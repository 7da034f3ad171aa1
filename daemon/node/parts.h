/* What node.c, notices.c and slices.c have of each other. */
#ifndef MESHFIT_NODE_PARTS_H
#define MESHFIT_NODE_PARTS_H

#include "node/node.h"

/* `shareable` is what the other nodes are told. */
void node_fail(struct node *node, const char *reason, const char *shareable, bool bad_input);
void node_drop_job(struct node *node);
void node_drop_arrivals(struct node *node);
void node_leave_view(struct node *node);

/* Sorts what the links have delivered: a job's messages wait for it, and the rest take effect. */
void notices_take(struct node *node, uint64_t now_us);

/* Passes a failure or a final result on to the neighbours that have not had it. */
void notices_give(struct node *node);

/* Between slices: moves arrivals to the job, and returns when its round is overdue. */
uint64_t slices_prepare(struct node *node, uint64_t now_us);

#endif
