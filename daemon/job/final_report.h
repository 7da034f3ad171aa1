/* The last barrier: every node reports the model that it ended with, and what the job cost. */
#ifndef MESHFIT_JOB_FINAL_REPORT_H
#define MESHFIT_JOB_FINAL_REPORT_H

#include "mesh/barrier.h"
#include "model/predict.h"

struct final_report_entry {
    bool present;
    uint8_t model_sha256[DIGEST_BYTES];
    uint64_t peak_rss_bytes, dropped_rows, data_hash;
};

struct final_report {
    struct final_report_entry *entries; /* of each node */
    uint64_t wire_bytes, gradient_evaluations, solve_us;
    double held_out[SCORE_SUMS];
};

extern const struct reducer final_report_reducer;

/* Fails unless every node holds the same model file. */
bool final_report_check(const struct final_report *final_report, const struct cluster *cluster,
                        struct error *error);

#endif
