/* What the files that make up a node have of each other. */
#ifndef MESHFIT_NODE_PARTS_H
#define MESHFIT_NODE_PARTS_H

#include "node/node.h"

/* `shareable` is what the other nodes are told. */
void node_fail(struct node *node, const char *reason, const char *shareable, bool bad_input);
void node_take_snapshot(struct node *node);
void node_drop_job(struct node *node);
void node_drop_arrivals(struct node *node);
void node_leave_view(struct node *node);

/* Leaves the view for a new one, in which the job reads its data again. */
void node_start_over(struct node *node, uint64_t now_us);

/* The figures, the curve and the preview. */
void node_forget_course(struct node *node);

/* Once the ledger is read. A [job] section that has changed withdraws any order. */
void duty_start(struct node *node, uint64_t now_us);

/* Takes over the order, and follows it if it is later than the one in force. */
void duty_obey(struct node *node, uint64_t now_us, struct order *order);
bool duty_admits(const struct node *node, const struct settings *settings, struct error *error);

void history_tick(struct node *node, uint64_t now_us);

/* Notes the job as it stands; or, with a reason, as stopped. */
void history_add(struct node *node, uint64_t now_us, const char *why_stopped);

/* Before any wave: passes the order on to the neighbours that have not had it. */
void notices_greet(struct node *node);

/* Sorts what the links have delivered: a job's messages wait for it, and the rest take effect. */
void notices_take(struct node *node, uint64_t now_us);

/* Passes a failure or a final result on to the neighbours that have not had it. */
void notices_give(struct node *node);

/* Between slices: moves arrivals to the job, and returns when its round is overdue. */
uint64_t slices_prepare(struct node *node, uint64_t now_us);

#endif
