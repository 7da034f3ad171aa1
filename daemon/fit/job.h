/* One attempt at a job on one node, from reading its data to the model file.
 *
 * It runs in slices, normally off the loop thread, which end whenever the job must wait for a
 * message. The node looks at a job only between slices. */
#ifndef MESHFIT_FIT_JOB_H
#define MESHFIT_FIT_JOB_H

#include "fit/inference.h"
#include "fit/problem.h"
#include "fit/roll.h"

struct job_setup {
    const struct settings *settings;
    const struct cluster *cluster;
    size_t self;
    struct resources resources;
};

/* A copy of this is what `status` reports while a slice is running. */
struct progress {
    enum { JOB_LOADING, JOB_MEETING, JOB_FITTING, JOB_SIGNING, JOB_DONE, JOB_FAILED } stage;
    enum verdict verdict;
    bool bad_input;
    struct error message;
    char plan[200];

    bool measured;
    double objective, gradient_ratio;
    uint64_t iterations, rounds, barriers, gradient_evaluations, wire_bytes, solve_us;

    /* These do not change once they are here. */
    const uint64_t *rows; /* of each node */
    const struct roll *roll;
    const struct strings *warnings;
};

struct job {
    struct job_setup setup;
    struct mailbox mailbox;
    struct progress progress;
    bool cleared; /* the node sets this, at JOB_MEETING, once all of its sessions are up */
    struct buffer model_file;

    resume_point at;
    bool paused;
    struct barrier barrier;
    struct problem problem;
    struct run run;
    struct inference inference;
    struct strings warnings;
    struct roll roll;
};

struct job *job_new(const struct job_setup *setup, struct message_pool *pool);

/* Runs one slice. */
void job_advance(struct job *job);

/* Whether it is in its iterations, and none of them takes more than milliseconds. */
bool job_is_light(const struct job *job);

/* Ends the job from outside, between slices. */
void job_fail(struct job *job, const char *reason, bool bad_input);

/* What the other nodes are told of a failure. */
const char *job_shareable_reason(const struct job *job);

/* Frees all that an ended job no longer needs: its progress and model file stay. */
void job_shed(struct job *job);
void job_free(struct job *job);

static inline bool progress_has_ended(const struct progress *progress)
{
    return progress->stage >= JOB_DONE;
}

#endif
