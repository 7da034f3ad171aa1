/* A count of the changes to what a node knows of its jobs. The parts that must act on a change (by
 * saving it, passing it on or listing it) each remember the count that they have caught up with. */
#ifndef MESHFIT_NODE_CHANGES_H
#define MESHFIT_NODE_CHANGES_H

#include <stdint.h>

enum durability {
    IN_MEMORY, /* no checkpoint holds it */
    DURABLE,
    VITAL, /* it must be on disk before a job goes on */
};

struct changes {
    uint64_t count;
    uint64_t last_durable, last_vital; /* the count just after the last of each kind */
};

/* Returns the new count, which stamps the change. */
static inline uint64_t changes_add(struct changes *changes, enum durability durability)
{
    changes->count++;
    if (durability >= DURABLE)
        changes->last_durable = changes->count;
    if (durability == VITAL)
        changes->last_vital = changes->count;
    return changes->count;
}

#endif
