/* The first barriers: the nodes agree on the job, on the schema and on the features' statistics. */
#ifndef MESHFIT_JOB_AGREEMENT_H
#define MESHFIT_JOB_AGREEMENT_H

#include "data/moments.h"
#include "data/schema.h"
#include "mesh/barrier.h"

struct agreement {
    struct strings job;
    struct schema schema;
    uint64_t *rows; /* of each node */
    bool *counted;  /* whose rows are known so far */
};

/* The value is a `struct agreement`. */
extern const struct reducer agreement_reducer;

/* The value is a `struct moments`. */
extern const struct reducer moments_reducer;

void agreement_free(struct agreement *agreement);

#endif
