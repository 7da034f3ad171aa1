/* Whether a node has the memory for what a job is about to allocate. A job that does not fit must
 * fail with a message, since the kernel would kill the whole daemon. */
#ifndef MESHFIT_METHOD_SOLVER_HEADROOM_H
#define MESHFIT_METHOD_SOLVER_HEADROOM_H

#include <stdint.h>

#include "base/error.h"

/* An estimate of memory that will be written to. Starts zeroed. */
struct footprint {
    double bytes;
    double avoidable_bytes; /* the largest part that a setting would shrink, */
    const char *advice;     /* and what to do about that part */
};

/* `advice` is a static phrase such as "leave out trace", or NULL if no setting would help. */
void footprint_add(struct footprint *footprint, double bytes, const char *advice);

struct headroom {
    uint64_t (*free_memory)(void *context); /* if NULL, every check passes */
    void *context;
    const char *node; /* its name, for the error */
    bool exceeded;    /* a check has failed */

    /* Private. */
    double reserved_bytes, unchecked_bytes;
};

/* Fails unless the footprint and `end_bytes` fit into what is free now, with a margin. Those bytes
 * are what the job will need at its end, and later checks leave room for them. */
bool headroom_reserve(struct headroom *headroom, const struct footprint *footprint,
                      double end_bytes, struct error *error);

/* The same before one allocation, or a few. Asking what is free takes time, so small footprints
 * pass until they add up. */
bool headroom_check(struct headroom *headroom, const struct footprint *footprint,
                    struct error *error);

/* headroom_check for a footprint of one part. */
bool headroom_check_bytes(struct headroom *headroom, double bytes, const char *advice,
                          struct error *error);

/* Lets the reserved bytes go, as they are about to be used. */
void headroom_release(struct headroom *headroom);

#endif
