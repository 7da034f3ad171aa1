/* From a method's last iterate to the job's result: the finish, the model file, and the final
 * report. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_ENDING_H
#define MESHFIT_ANALYSIS_REGRESSION_ENDING_H

#include "analysis/regression/finish/finish.h"
#include "analysis/regression/problem.h"
#include "job/final_report.h"
#include "job/record.h"

struct ending {
    struct problem *problem;
    struct run *run;
    struct strings *warnings; /* so far; these are no part of the model file */
    uint64_t job_hash;
    bool warm_start;

    resume_point at;
    bool wants_readings; /* the next slice needs the node's peak memory */
    struct finish finish;
    struct strings findings;
    struct buffer model_file;
    struct final_report final_report;
};

/* The caller sets the first five fields. The record comes out the same on every node, but for its
 * view, which is left to the caller. */
enum outcome ending_run(struct ending *ending, const uint8_t *cluster_digest,
                        struct record *record);
void ending_free(struct ending *ending);

#endif
