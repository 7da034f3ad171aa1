/* One attempt at a job on one node, from reading its data to the model file.
 *
 * All of it runs off the loop thread, in slices that end whenever the job must wait for a message.
 * The node looks at a job only between slices. */
#ifndef MESHFIT_FIT_JOB_H
#define MESHFIT_FIT_JOB_H

#include "fit/roll.h"
#include "fit/run.h"
#include "fit/terms.h"

struct job_setup {
    const struct settings *settings;
    const struct cluster *cluster;
    size_t self;
    struct workers workers;

    /* Reads this node's rows. It is called from a slice, and the job frees the table. */
    bool (*load)(void *context, const struct settings *settings, struct table *table,
                 struct error *error);
    void *context;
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

    /* Of each node. They do not change once they are here. */
    const uint64_t *rows;
    const struct roll_entry *roll;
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
    struct table table;
    struct terms terms;
    struct rows design;
    struct moments moments;
    struct scaling scaling;
    struct glm_terms glm;
    struct objective *objective;
    struct run run;
    struct roll roll;
};

struct job *job_new(const struct job_setup *setup, struct message_pool *pool);

/* Runs one slice. */
void job_advance(struct job *job);

/* Whether it is in its iterations, and none of them takes more than milliseconds. */
bool job_is_light(const struct job *job);

/* Ends the job from outside, between slices. */
void job_fail(struct job *job, const char *reason, bool bad_input);

/* Frees all that an ended job no longer needs: its progress and model file stay. */
void job_shed(struct job *job);
void job_free(struct job *job);

static inline bool progress_has_ended(const struct progress *progress)
{
    return progress->stage >= JOB_DONE;
}

#endif
