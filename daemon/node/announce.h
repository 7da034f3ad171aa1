/* The turns in a job's life, each told once: in the log, and in the history. */
#ifndef MESHFIT_NODE_ANNOUNCE_H
#define MESHFIT_NODE_ANNOUNCE_H

#include "node/node.h"

/* Just before the catalog takes that order. */
void announce_order(struct node *node, uint64_t now_us, const struct order *order);

/* For every job that has ended since the last call. */
void announce_endings(struct node *node, uint64_t now_us);

#endif
