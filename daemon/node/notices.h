/* Sorts what the links have delivered. A job's own messages wait for it; the rest are notices,
 * which take effect at once. */
#ifndef MESHFIT_NODE_NOTICES_H
#define MESHFIT_NODE_NOTICES_H

#include "node/node.h"

void notices_take(struct node *node, uint64_t now_us);

#endif
