#include "fit/job.h"

#include <math.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/vector.h"
#include "data/design.h"
#include "method/method.h"
#include "model/model_file.h"

struct job *job_new(const struct job_setup *setup, struct message_pool *pool)
{
    struct job *job = NEW(struct job, 1);
    job->setup = *setup;
    mailbox_open(&job->mailbox, setup->cluster, setup->self, pool);
    job->barrier = (struct barrier){.mailbox = &job->mailbox, .error = &job->progress.message};
    job->progress.bad_input = true; /* until the nodes have agreed on their data */
    return job;
}

void job_shed(struct job *job)
{
    run_close(&job->run);
    if (job->objective)
        job->objective->free(job->objective);
    job->objective = NULL;
    table_free(&job->table);
    rows_free(&job->design);
    moments_free(&job->moments);
    scaling_free(&job->scaling);
    schema_free(&job->terms.schema);
    mailbox_close(&job->mailbox);
}

void job_free(struct job *job)
{
    if (!job)
        return;
    job_shed(job);
    terms_free(&job->terms);
    buffer_free(&job->model_file);
    free(job->roll.entries);
    free(job);
}

bool job_is_light(const struct job *job)
{
    const struct settings *settings = job->setup.settings;
    const struct objective *objective = job->objective;
    if (job->progress.stage != JOB_FITTING || !job->run.monitor.measured || settings->trace ||
        !job->mailbox.degree)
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

/* Setting up */

static bool is_quadratic(const struct job *job)
{
    return job->setup.settings->model->target == TARGET_NONE;
}

static bool check_square(const struct table *table, struct error *error)
{
    for (size_t j = 0; j < table->column_count; j++)
        if (table->columns[j].type == COLUMN_CATEGORY)
            return FAIL(error, "%s:%zu: column '%s' is not a number", table->path,
                        table->columns[j].line, table->columns[j].name);
    return !table->rows.count || table->rows.count == table->column_count ||
           FAIL(error,
                "%s: a quadratic is n CSV rows of n + 1 numbers, [A | b], but this has %zu rows of "
                "%zu",
                table->path, table->rows.count, table->column_count + 1);
}

static bool load(struct job *job, struct error *error)
{
    const struct job_setup *setup = &job->setup;
    const struct strings *names = &setup->cluster->names;
    struct terms *terms = &job->terms;
    if (!setup->load(setup->context, setup->settings, &job->table, error) ||
        (is_quadratic(job) && !check_square(&job->table, error)))
        return FAIL_IN(error, "%s", names->items[setup->self]);
    settings_list(setup->settings, &terms->job);
    schema_describe(&terms->schema, &job->table, setup->self, names->items[setup->self]);
    terms->rows = NEW(uint64_t, names->count);
    terms->counted = NEW(bool, names->count);
    terms->rows[setup->self] = job->table.rows.count;
    terms->counted[setup->self] = true;
    return true;
}

static bool build_design(struct job *job, struct error *error)
{
    const struct settings *settings = job->setup.settings;
    const struct model *model = settings->model;
    struct schema *schema = &job->terms.schema;
    struct settling settling = {
        .two_classes = model->target == TARGET_TWO_CLASSES,
        .many_classes = model->target == TARGET_MANY_CLASSES,
        .references = isnan(settings->l2) ? !model_classifies(model) : settings->l2 == 0,
        .positive = settings->positive,
    };
    for (size_t i = 0; i < job->setup.cluster->names.count; i++)
        settling.rows += job->terms.rows[i];
    if (!schema_settle(schema, &settling, error))
        return false;
    job->glm = (struct glm_terms){
        .model = model,
        .classes = settling.many_classes ? schema->labels.count : 1,
        .intercept = !settings->no_intercept && !is_quadratic(job),
        .scaling = &job->scaling,
        .workers = job->setup.workers,
    };
    if (!schema->features && !job->glm.intercept)
        return FAIL(
            error, "there is nothing to fit: the data has no features, and the model no intercept");
    if (schema->features * job->glm.classes > 2 * (size_t)MAX_FEATURES)
        return FAIL(error, "%zu features for each of %zu classes are more than %d coefficients",
                    schema->features, job->glm.classes, 2 * MAX_FEATURES);
    design_build(&job->design, &job->table, schema);
    table_free(&job->table);
    job->progress.rows = job->terms.rows;
    return true;
}

static void measure_design(struct job *job)
{
    size_t count;
    uint32_t *features = schema_notable(&job->terms.schema, &count);
    moments_measure(&job->moments, &job->design, features, count);
}

static bool build_objective(struct job *job, struct error *error)
{
    const struct settings *settings = job->setup.settings;
    struct glm_terms *glm = &job->glm;
    glm->total = job->moments.total;
    glm->l2 = !isnan(settings->l2)           ? settings->l2
              : model_classifies(glm->model) ? 1 / glm->total
                                             : 0;
    if (is_quadratic(job)) {
        job->objective =
            quadratic_new(&job->design, glm->l2 / (double)job->setup.cluster->names.count);
        return true;
    }
    if (!(glm->total > 0))
        return FAIL(error, "every row has a weight of 0");
    bool fills = settings->missing == MISSING_MEAN && job->terms.schema.layout == LAYOUT_NAMED;
    scaling_choose(&job->scaling, &job->moments, job->design.width, glm->intercept, glm->l2, fills);
    moments_free(&job->moments);
    if (fills)
        design_fill(&job->design, job->scaling.means);
    job->objective = glm_new(&job->design, glm);
    return true;
}

static void open_run(struct job *job)
{
    job->run = (struct run){
        .settings = job->setup.settings,
        .topology = &job->setup.cluster->topology,
        .objective = job->objective,
        .mailbox = &job->mailbox,
        .barrier = &job->barrier,
        .error = &job->progress.message,
    };
    run_open(&job->run);
    const double *scale = job->scaling.scale;
    double widest = scale ? vector_peak(job->terms.schema.features, scale) : 1;
    job->run.constants.known_convexity =
        fmin(job->glm.l2 / (widest * widest), job->glm.intercept ? 1e-3 : HUGE_VAL);
    job->run.barriers = 1;
    job->run.trace.start_us = job->mailbox.readings.clock_us;
    job->progress.bad_input = false;
}

/* Finishing */

static bool write_model(struct job *job, struct error *error)
{
    const struct run *run = &job->run;
    double *coefficients = NEW(double, run->n);
    glm_unscale(&job->glm, job->terms.schema.features, run->monitor.mean, coefficients);
    bool finite = vector_is_finite(run->n, coefficients);
    struct fitted fitted = {
        .model = job->glm.model,
        .schema = &job->terms.schema,
        .classes = job->glm.classes,
        .intercept = job->glm.intercept,
        .coefficients = coefficients,
        .means = job->scaling.means,
        .status = run->monitor.verdict == VERDICT_CONVERGED ? "converged" : "stopped",
        .l2 = job->glm.l2,
        .objective = run->monitor.value,
        .nodes = &job->setup.cluster->names,
        .rows = job->terms.rows,
    };
    if (finite)
        model_file_write(&fitted, &job->model_file);
    free(coefficients);
    return finite || FAIL(error, DIVERGED);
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
    job->roll =
        (struct roll){NEW(struct roll_entry, job->setup.cluster->names.count),
                      trace_sent_bytes(&job->run), job->run.evaluations, trace_clock_us(&job->run)};
    struct roll_entry *own = &job->roll.entries[job->setup.self];
    own->present = true;
    own->peak_rss_bytes = job->mailbox.readings.peak_rss_bytes;
    crypto_hash_sha256(own->model_sha256, job->model_file.bytes, job->model_file.size);
}

static enum outcome fit(struct job *job)
{
    enum outcome outcome = job->setup.settings->method->run(&job->run);
    return outcome == OUTCOME_FINISHED ? OUTCOME_DONE : outcome;
}

static enum outcome live(struct job *job)
{
    struct error *error = &job->progress.message;
    BEGIN(job->at);
    REQUIRE(load(job, error));
    job->progress.stage = JOB_MEETING;
    AWAIT(job->at, job->cleared ? OUTCOME_DONE : OUTCOME_PENDING);

    AWAIT(job->at, barrier_pass(&job->barrier, &terms_reducer, &job->terms));
    job->progress.stage = JOB_FITTING;
    REQUIRE(build_design(job, error));
    if (!is_quadratic(job)) {
        measure_design(job);
        AWAIT(job->at, barrier_pass(&job->barrier, &moments_reducer, &job->moments));
    }
    REQUIRE(build_objective(job, error));
    open_run(job);
    AWAIT(job->at, monitor_begin(&job->run));
    AWAIT(job->at, fit(job));

    REQUIRE(write_model(job, error));
    job->progress.stage = JOB_SIGNING;
    AWAIT(job->at, pause_once(job));
    sign_roll(job);
    AWAIT(job->at, barrier_pass(&job->barrier, &roll_reducer, &job->roll));
    job->run.barriers++;
    REQUIRE(roll_check(&job->roll, job->setup.cluster, error));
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
    progress->roll = job->roll.entries;
    progress->wire_bytes = job->roll.wire_bytes;
    progress->gradient_evaluations = job->roll.gradient_evaluations;
    progress->solve_us = job->roll.solve_us;
    monitor_explain(&job->run, &progress->message);
}
