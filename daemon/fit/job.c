#include "fit/job.h"

#include <math.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/vector.h"
#include "method/method.h"

struct job *job_new(const struct job_setup *setup, struct message_pool *pool)
{
    struct job *job = NEW(struct job, 1);
    job->setup = *setup;
    mailbox_open(&job->mailbox, setup->cluster, setup->self, pool);
    job->barrier = (struct barrier){.mailbox = &job->mailbox, .error = &job->progress.message};
    job->problem = (struct problem){
        .settings = setup->settings, .resources = &job->setup.resources, .barrier = &job->barrier};
    job->progress.bad_input = true; /* until the nodes have agreed on their data */
    return job;
}

void job_shed(struct job *job)
{
    run_close(&job->run);
    problem_shed(&job->problem);
    mailbox_close(&job->mailbox);
}

void job_free(struct job *job)
{
    if (!job)
        return;
    job_shed(job);
    problem_free(&job->problem);
    buffer_free(&job->model_file);
    strings_free(&job->warnings);
    free(job->roll.entries);
    free(job);
}

bool job_is_light(const struct job *job)
{
    const struct settings *settings = job->setup.settings;
    const struct objective *objective = job->problem.objective;
    if (job->progress.stage != JOB_FITTING || !job->run.monitor.measured || settings->trace ||
        settings->l1 > 0 || !job->mailbox.degree || objective->opaque)
        return false;
    double n = (double)objective->size;
    return objective->gradient_work * (double)settings->gradients < 1e6 &&
           objective->hessian_work + n * n * n / 12 < 1e7;
}

void job_fail(struct job *job, const char *reason, bool bad_input)
{
    job->progress.stage = JOB_FAILED;
    job->progress.bad_input = bad_input;
    error_set(&job->progress.message, "%s", reason);
}

const char *job_shareable_reason(const struct job *job)
{
    return *job->problem.shareable.text ? job->problem.shareable.text : job->progress.message.text;
}

static void open_run(struct job *job)
{
    const struct problem *problem = &job->problem;
    struct run *run = &job->run;
    *run = (struct run){
        .settings = job->setup.settings,
        .topology = &job->setup.cluster->topology,
        .objective = problem->objective,
        .thresholds = problem->thresholds,
        .mailbox = &job->mailbox,
        .barrier = &job->barrier,
        .error = &job->progress.message,
    };
    run_open(run);
    if (problem->plugin)
        vector_copy(run->n, run->x, problem->plugin->start);
    const double *scale = problem->scaling.scale;
    double widest = scale ? vector_peak(problem->terms.schema.features, scale) : 1;
    run->constants.known_convexity =
        fmin(problem->glm.l2 / (widest * widest), problem->glm.intercept ? 1e-3 : HUGE_VAL);
    run->barriers = 1;
    run->trace.start_us = job->mailbox.readings.clock_us;
    job->progress.rows = problem->terms.rows;
    job->progress.bad_input = false;
    job->progress.stage = JOB_FITTING;
}

static enum outcome fit(struct job *job)
{
    enum outcome outcome = job->setup.settings->method->run(&job->run);
    return outcome == OUTCOME_FINISHED ? OUTCOME_DONE : outcome;
}

/* Finishing */

static bool is_penalised(const struct job *job)
{
    return job->problem.glm.l2 > 0 || job->setup.settings->l1 > 0;
}

static bool wants_inference(const struct job *job)
{
    const struct settings *settings = job->setup.settings;
    return settings->model->likelihood && settings->inference && !is_penalised(job) &&
           !settings->iterations;
}

/* Adding the same to every class's score changes nothing, so what no penalty pins is centred. */
static void centre_classes(const struct job *job, double *coefficients)
{
    size_t classes = job->problem.glm.classes;
    size_t first = is_penalised(job) ? job->problem.terms.schema.features * classes : 0;
    for (size_t i = first; classes > 1 && i < job->run.n; i += classes) {
        double mean = vector_sum(classes, coefficients + i) / (double)classes;
        for (size_t k = 0; k < classes; k++)
            coefficients[i + k] -= mean;
    }
}

static bool write_model(struct job *job)
{
    struct problem *problem = &job->problem;
    struct run *run = &job->run;
    double *coefficients = run_vector(run);
    glm_unscale(&problem->glm, problem->terms.schema.features, run->monitor.mean, coefficients);
    centre_classes(job, coefficients);
    if (!vector_is_finite(run->n, coefficients))
        return FAIL(run->error, DIVERGED);
    struct fitted fitted = problem_fitted(problem);
    fitted.coefficients = coefficients;
    fitted.std_errors = job->inference.std_errors;
    fitted.degrees_of_freedom = job->inference.degrees_of_freedom;
    fitted.warnings = &job->warnings;
    fitted.status = run->monitor.verdict == VERDICT_CONVERGED ? "converged" : "stopped";
    fitted.objective = run->monitor.value;
    model_file_write(&fitted, &job->model_file);
    if (problem->held_out.rows.count)
        predict_rows(&fitted, &problem->held_out, job->roll.held_out, NULL, NULL);
    return vector_is_finite(SCORE_SUMS, job->roll.held_out) ||
           FAIL(run->error, "%s: the held-out rows' loss overflows", problem->held_out.path);
}

/* Ends the slice, so that the next one starts with new readings. */
static enum outcome pause_once(struct job *job)
{
    job->paused = !job->paused;
    mailbox_expect(&job->mailbox, LANE_BARRIER);
    return job->paused ? OUTCOME_PENDING : OUTCOME_DONE;
}

static void sign_roll(struct job *job)
{
    struct roll *roll = &job->roll;
    roll->entries = NEW(struct roll_entry, job->setup.cluster->names.count);
    roll->wire_bytes = trace_sent_bytes(&job->run);
    roll->gradient_evaluations = job->run.evaluations;
    roll->solve_us = trace_clock_us(&job->run);
    struct roll_entry *own = &roll->entries[job->setup.self];
    *own = (struct roll_entry){.present = true,
                               .peak_rss_bytes = job->mailbox.readings.peak_rss_bytes,
                               .dropped_rows =
                                   job->setup.resources.min_rows ? 0 : job->problem.dropped};
    crypto_hash_sha256(own->model_sha256, job->model_file.bytes, job->model_file.size);
}

static enum outcome live(struct job *job)
{
    BEGIN(job->at);
    REQUIRE(problem_load(&job->problem));
    job->progress.stage = JOB_MEETING;
    AWAIT(job->at, job->cleared ? OUTCOME_DONE : OUTCOME_PENDING);
    AWAIT(job->at, problem_agree(&job->problem));

    open_run(job);
    AWAIT(job->at, monitor_begin(&job->run));
    AWAIT(job->at, fit(job));

    job->inference = (struct inference){.run = &job->run,
                                        .glm = &job->problem.glm,
                                        .schema = &job->problem.terms.schema,
                                        .warnings = &job->warnings};
    if (wants_inference(job))
        AWAIT(job->at, inference_run(&job->inference));
    REQUIRE(write_model(job));
    job->progress.stage = JOB_SIGNING;
    AWAIT(job->at, pause_once(job));
    sign_roll(job);
    AWAIT(job->at, barrier_pass(&job->barrier, &roll_reducer, &job->roll));
    job->run.barriers++;
    REQUIRE(roll_check(&job->roll, job->setup.cluster, &job->progress.message));
    END(job->at);
}

static void publish(struct job *job)
{
    struct progress *progress = &job->progress;
    const struct run *run = &job->run;
    const struct monitor *monitor = &run->monitor;
    if (!run->settings)
        return;
    progress->measured = monitor->measured;
    progress->objective = monitor->value;
    progress->gradient_ratio = monitor->first_norm > 0 ? monitor->norm / monitor->first_norm : 0;
    progress->iterations = run->k - 1;
    progress->rounds = run->exchange.round;
    progress->barriers = run->barriers;
    progress->gradient_evaluations = run->evaluations;
    progress->wire_bytes = (uint64_t)monitor->wire_bytes;
    progress->solve_us = trace_clock_us(run);
    memcpy(progress->plan, run->plan, sizeof progress->plan);
}

void job_advance(struct job *job)
{
    struct progress *progress = &job->progress;
    enum outcome outcome = live(job);
    publish(job);
    if (outcome == OUTCOME_FAILED)
        progress->stage = JOB_FAILED;
    if (outcome != OUTCOME_DONE)
        return;
    progress->stage = JOB_DONE;
    progress->verdict = job->run.monitor.verdict;
    progress->roll = &job->roll;
    progress->warnings = &job->warnings;
    progress->wire_bytes = job->roll.wire_bytes;
    progress->gradient_evaluations = job->roll.gradient_evaluations;
    progress->solve_us = job->roll.solve_us;
    monitor_explain(&job->run, &progress->message);
}
