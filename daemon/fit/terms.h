/* The first barriers: the nodes agree on the job, on the schema and on the features' statistics. */
#ifndef MESHFIT_FIT_TERMS_H
#define MESHFIT_FIT_TERMS_H

#include "data/moments.h"
#include "data/schema.h"
#include "mesh/barrier.h"

struct terms {
    struct strings job;
    struct schema schema;
    uint64_t *rows; /* of each node */
    bool *counted;  /* whose rows are known so far */
};

/* The value is a `struct terms`. */
extern const struct reducer terms_reducer;

/* The value is a `struct moments`. */
extern const struct reducer moments_reducer;

void terms_free(struct terms *terms);

#endif
