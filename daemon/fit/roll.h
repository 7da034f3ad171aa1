/* The last barrier: every node reports the model that it ended with, and what the job cost. */
#ifndef MESHFIT_FIT_ROLL_H
#define MESHFIT_FIT_ROLL_H

#include "mesh/barrier.h"
#include "model/predict.h"

struct roll_entry {
    bool present;
    uint8_t model_sha256[DIGEST_BYTES];
    uint64_t peak_rss_bytes, dropped_rows, data_hash;
};

struct roll {
    struct roll_entry *entries; /* of each node */
    uint64_t wire_bytes, gradient_evaluations, solve_us;
    double held_out[SCORE_SUMS];
};

extern const struct reducer roll_reducer;

/* Fails unless every node holds the same model file. */
bool roll_check(const struct roll *roll, const struct cluster *cluster, struct error *error);

#endif
