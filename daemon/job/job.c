#include "job/job.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/vector.h"
#include "method/method.h"

struct job *job_new(const struct job_setup *setup, struct message_pool *pool)
{
    struct job *job = NEW(struct job, 1);
    job->setup = *setup;
    settings_copy(&job->settings, setup->settings);
    job->setup.settings = &job->settings;
    job->pool = pool;
    job->barrier = (struct barrier){.mailbox = &job->mailbox, .error = &job->progress.message};
    job->problem = (struct problem){.settings = &job->settings,
                                    .resources = &job->setup.resources,
                                    .barrier = &job->barrier,
                                    .name = setup->cluster->names.items[setup->self]};
    job->progress.bad_input = true; /* until the nodes have agreed on their data */
    return job;
}

void job_free(struct job *job)
{
    if (!job)
        return;
    ending_free(&job->ending);
    run_close(&job->run);
    problem_free(&job->problem);
    mailbox_close(&job->mailbox);
    recovery_free(&job->recovery);
    record_free(&job->record);
    strings_free(&job->warnings);
    cluster_free(&job->part);
    settings_free(&job->settings);
    free(job);
}

void job_seat(struct job *job, uint64_t view, struct cluster *part, struct recovery *recovery,
              uint64_t data_hash, bool data_changed)
{
    job->view = view;
    job->problem.data_hash = data_hash;
    job->part = *part;
    job->recovery = *recovery;
    const struct cluster *members = job->part.names.count ? &job->part : job->setup.cluster;
    size_t count = members->names.count, self = strings_find(&members->names, job->problem.name);
    mailbox_open(&job->mailbox, members, self, job->pool);
    job->recovery.data_hashes = NEW(uint64_t, count);
    job->recovery.changed = NEW(bool, count);
    job->recovery.counted = NEW(bool, count);
    job->recovery.data_hashes[self] = job->problem.data_hash;
    job->recovery.changed[self] = data_changed;
    job->recovery.counted[self] = true;
    job->progress.stage = JOB_MEETING;
}

bool job_is_ready(const struct job *job)
{
    enum job_stage stage = job->progress.stage;
    return stage == JOB_OFFERING
               ? job->accepted
               : stage != JOB_LOADED && stage < JOB_DONE && mailbox_is_ready(&job->mailbox);
}

bool job_is_light(const struct job *job)
{
    const struct settings *settings = job->setup.settings;
    const struct objective *objective = job->problem.objective;
    if (job->progress.stage != JOB_FITTING || !job->progress.begun || settings->tuning.trace ||
        settings->l1 > 0 || !job->mailbox.degree || objective->opaque ||
        finish_is_heavy(&job->ending.finish))
        return false;
    double n = (double)objective->size;
    return objective->gradient_work * (double)settings->tuning.gradients < 1e6 &&
           objective->hessian_work + n * n * n / 12 < 1e7;
}

/* An iterate that is worse than the start would only pass a divergence on. */
void job_snapshot(const struct job *job, struct buffer *out)
{
    const struct run *run = &job->run;
    bool ended = job->progress.stage == JOB_OFFERING;
    if (job->progress.begun && run->monitor.value <= run->monitor.first_value &&
        (ended || (job->progress.stage == JOB_FITTING && run->k > run->before.iterations + 1)))
        snapshot_take(&job->problem, run, job->setup.identity.lineage, job->view, ended, out);
}

const struct trace_row *job_take_trace(struct job *job, size_t *count)
{
    *count = job->run.trace.row_count;
    job->run.trace.row_count = 0;
    return job->run.trace.rows;
}

void job_preview(const struct job *job, struct preview *preview)
{
    if (job->progress.begun)
        preview_take(preview, &job->problem, &job->run);
}

const char *job_shareable_reason(const struct job *job)
{
    return *job->problem.shareable.text ? job->problem.shareable.text : job->progress.message.text;
}

static void warn_of_absentees(struct job *job)
{
    const struct strings *all = &job->setup.cluster->names;
    struct strings absent = {0};
    struct buffer text = {0};
    for (size_t i = 0; job->part.names.count && i < all->count; i++)
        if (strings_find(&job->part.names, all->items[i]) == NOT_FOUND)
            strings_add(&absent, all->items[i]);
    buffer_print(&text, "this fit goes without the rows of ");
    strings_join(&absent, 10, &text);
    if (absent.count)
        strings_add(&job->warnings, buffer_text(&text));
    strings_free(&absent);
    buffer_free(&text);
}

static void open_run(struct job *job)
{
    const struct problem *problem = &job->problem;
    const struct settings *settings = job->setup.settings;
    struct run *run = &job->run;
    *run = (struct run){
        .tuning = &settings->tuning,
        .topology = &job->mailbox.cluster->topology,
        .objective = problem->objective,
        .thresholds = problem->thresholds,
        .mailbox = &job->mailbox,
        .barrier = &job->barrier,
        .error = &job->progress.message,
    };
    for (size_t i = 0; i < run->topology->nodes; i++)
        run->rows += problem->agreement.rows[i];
    run_open(run);
    run->monitor.bound = bound_for(settings, &problem->glm, run->n, (double)run->rows);
    if (problem->plugin)
        vector_copy(run->n, run->x, problem->plugin->start);
    const double *scale = problem->scaling.scale;
    double widest = scale ? vector_peak(problem->agreement.schema.features, scale) : 1;
    run->constants.known_convexity =
        fmin(problem->glm.l2 / (widest * widest), problem->glm.intercept ? 1e-3 : HUGE_VAL);
    run->barriers = 1;
    run->trace.start_us = job->mailbox.readings.clock_us;

    struct progress *progress = &job->progress;
    progress->members = job->mailbox.cluster;
    progress->rows = problem->agreement.rows;
    progress->bad_input = false;
    progress->stage = JOB_FITTING;
}

static bool find_resume_point(struct job *job)
{
    job->resume_x = job->recovery.snapshot.size ? run_vector(&job->run) : NULL;
    bool found = job->resume_x && snapshot_restore(&job->problem, &job->recovery.snapshot,
                                                   job->resume_x, &job->resume_figures);
    if (job->recovery.new_rows)
        job->resume_figures = (struct figures){0};
    buffer_free(&job->recovery.snapshot);
    return found;
}

static enum outcome iterate(struct job *job)
{
    enum outcome outcome = job->setup.settings->tuning.method->run(&job->run);
    return outcome == OUTCOME_FINISHED ? OUTCOME_DONE : outcome;
}

/* The tolerance is always relative to the gradient at the true start, so that is measured first. */
static enum outcome fit(struct job *job)
{
    BEGIN(job->fit_at);
    job->progress.stage = JOB_AGREEING;
    warn_of_absentees(job);
    AWAIT(job->fit_at, problem_agree(&job->problem));
    REQUIRE(finish_check(&job->problem, &job->progress.message));
    open_run(job);
    AWAIT(job->fit_at, monitor_begin(&job->run));
    if (find_resume_point(job))
        AWAIT(job->fit_at, monitor_resume(&job->run, job->resume_x, &job->resume_figures));
    job->progress.resumed_from = job->run.before.iterations;
    job->progress.warm_start = job->run.start_gradient && !job->progress.resumed_from;
    job->progress.begun = true;
    if (!job->run.monitor.verdict)
        AWAIT(job->fit_at, iterate(job));
    job->ending = (struct ending){.problem = &job->problem,
                                  .run = &job->run,
                                  .warnings = &job->warnings,
                                  .job_hash = job->setup.identity.hash,
                                  .warm_start = job->progress.warm_start};
    AWAIT(job->fit_at, ending_run(&job->ending, job->setup.cluster->digest, &job->record));
    END(job->fit_at);
}

/* A result is final only after a pass that each member enters once it has stored it. */
static enum outcome live(struct job *job)
{
    struct progress *progress = &job->progress;
    BEGIN(job->at);
    REQUIRE(problem_load(&job->problem));
    progress->rows_hash = job->problem.data_hash;
    progress->stage = JOB_LOADED;
    AWAIT(job->at, progress->stage == JOB_LOADED ? OUTCOME_PENDING : OUTCOME_DONE);
    if (job->view)
        AWAIT(job->at, barrier_pass(&job->barrier, &recovery_reducer, &job->recovery));
    if (!recovery_conclude(&job->recovery, &job->mailbox.cluster->names, &job->record,
                           &job->warnings))
        AWAIT(job->at, fit(job));

    job->record.result->view = job->view;
    progress->stage = JOB_OFFERING;
    AWAIT(job->at, job->accepted ? OUTCOME_DONE : OUTCOME_PENDING);
    progress->stage = JOB_COMMITTING;
    AWAIT(job->at, barrier_tally(&job->barrier, (struct tally){0}));
    END(job->at);
}

void job_advance(struct job *job)
{
    struct progress *progress = &job->progress;
    const struct run *run = &job->run;
    enum outcome outcome = live(job);
    if (outcome != OUTCOME_PENDING)
        progress->stage = outcome == OUTCOME_DONE ? JOB_DONE : JOB_FAILED;
    progress->work = run->work;
    progress->wants_readings = job->ending.wants_readings;
    if (!job->progress.begun)
        return;
    progress->figures = run_figures(run);
    memcpy(progress->plan, run->plan, sizeof progress->plan);
}
