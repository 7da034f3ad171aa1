#include "job/job.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/answers.h"
#include "analysis/site_function.h"
#include "analysis/site_rows.h"
#include "base/assert.h"
#include "base/memory.h"
#include "base/vector.h"
#include "data/floors.h"
#include "job/audit.h"
#include "job/check.h"
#include "job/secure.h"

/* An iterate as large as this has diverged, and is not worth resuming from. */
#define VAST_NORM 1e100

/* At most so many are held at once: by the job, by its node, and on their way into a checkpoint. */
enum { FILE_COPIES = 5, POINT_COPIES = 3 };

struct job *job_new(const struct job_setup *setup, struct message_pool *pool)
{
    struct job *job = NEW(struct job, 1);
    job->setup = *setup;
    settings_copy(&job->settings, setup->settings);
    job->setup.settings = &job->settings;
    job->pool = pool;
    gate_open(&job->gate, &job->mailbox, &job->progress.message, &setup->resources.policy);
    job->gate.observe = job_audit_request;
    job->gate.context = job;
    job->headroom = (struct headroom){.free_memory = setup->resources.free_memory,
                                      .context = setup->resources.context,
                                      .node = setup->cluster->names.items[setup->self]};
    solver_open(&job->solver, &job->gate, &job->headroom);
    job->study = (struct study){.settings = &job->settings,
                                .resources = &job->setup.resources,
                                .site = setup->cluster->names.items[setup->self],
                                .agreed = &job->agreement.job,
                                .schema = &job->agreement.schema,
                                .gate = &job->gate,
                                .solver = &job->solver,
                                .headroom = &job->headroom,
                                .state = memory_new(1, job->settings.analysis->state_size),
                                .error = &job->progress.message,
                                .bad_input = true};
    job->progress.bad_input = true;
    return job;
}

void job_free(struct job *job)
{
    if (!job)
        return;
    ending_free(&job->ending);
    if (job->settings.analysis->free)
        job->settings.analysis->free(&job->study);
    free(job->study.state);
    if (job->study.function)
        job->study.function->close(job->study.function);
    table_free(&job->study.table);
    table_free(&job->study.unknotted);
    scores_free(&job->study.held_out.scores);
    strings_free(&job->columns);
    buffer_free(&job->study.findings.file);
    strings_free(&job->study.findings.warnings);
    solver_close(&job->solver);
    agreement_free(&job->agreement);
    attendance_free(&job->attendance);
    buffer_free(&job->sketch);
    cover_free(&job->cover);
    arena_free(&job->saved_arena);
    gate_close(&job->gate);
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
    ASSERT(job->progress.stage == JOB_LOADED);
    job->view = view;
    job->data_hash = data_hash;
    job->part = *part;
    job->recovery = *recovery;
    const struct cluster *members = job->part.names.count ? &job->part : job->setup.cluster;
    size_t count = members->names.count, self = strings_find(&members->names, job->study.site);
    ASSERT(self != NOT_FOUND);
    mailbox_open(&job->mailbox, members, self, job->pool);
    job->recovery.data_hashes = NEW(uint64_t, count);
    job->recovery.changed = NEW(bool, count);
    job->recovery.counted = NEW(bool, count);
    job->recovery.without_data = NEW(bool, count);
    job->recovery.without_data[self] = job->progress.lacks_data;
    job->recovery.data_hashes[self] = job->recovery.own_data;
    job->recovery.changed[self] = data_changed;
    job->recovery.counted[self] = true;
    job->progress.stage = JOB_MEETING;
}

void job_lend_secrets(struct job *job, const struct mask_secrets *secrets)
{
    ASSERT(job->settings.secure && job->progress.stage == JOB_LOADED);
    gate_secure(&job->gate, secrets);
}

void job_list_columns(const struct job *job, struct strings *columns)
{
    const struct table *table = &job->study.table;
    ASSERT(job->progress.stage == JOB_LOADED);
    strings_add_all(columns, &job->columns);
    if (job->study.function)
        strings_add(columns, "whichever the site's own function reads");
    if (job->settings.recipe)
        return;
    for (size_t j = 0; j < table->column_count; j++)
        strings_add(columns, table->columns[j].name);
    if (table->target && strings_find(columns, table->target) == NOT_FOUND)
        strings_add(columns, table->target);
    if (table->weighted)
        strings_add(columns, job->settings.weights);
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
    const struct analysis *analysis = job->settings.analysis;
    return job->progress.stage == JOB_FITTING && solver_is_light(&job->solver) &&
           !job->setup.resources.audit.is_binding && /* or it may wait for the disk */
           analysis->is_light && analysis->is_light(&job->study);
}

/* An iterate that is worse than the start would only pass a divergence on. */
void job_snapshot(const struct job *job, struct buffer *out)
{
    const struct analysis *analysis = job->settings.analysis;
    const struct solver *solver = &job->solver;
    const struct run *run = &solver->run;
    bool ended = job->progress.stage == JOB_OFFERING;
    bool moved = job->progress.stage == JOB_FITTING && run->k > run->first_k;
    if (!analysis->save || !solver->begun || !(run->value <= run->first_value) || !(ended || moved))
        return;
    const double *x = ended ? solver->monitor.mean : solver_point(solver);
    struct saved_point point = {.figures = solver_figures(solver)};
    analysis->save(&job->study, x, &point);
    if (vector_norm(run->n, x) < VAST_NORM && vector_is_finite(point.size, point.coefficients))
        snapshot_write(&point, job->setup.identity.lineage, job->view, ended, out);
    free(point.coefficients);
    free(point.name_hashes);
    indices_free(&point.indices);
}

const struct trace_row *job_take_trace(struct job *job, size_t *count)
{
    *count = job->solver.trace.row_count;
    job->solver.trace.row_count = 0;
    return job->solver.trace.rows;
}

void job_preview(const struct job *job, struct preview *preview)
{
    if (!job->progress.begun || !job->settings.analysis->preview)
        return;
    preview_free(preview);
    job->settings.analysis->preview(&job->study, solver_point(&job->solver), preview);
}

const char *job_shareable_reason(const struct job *job)
{
    return *job->study.shareable.text ? job->study.shareable.text : job->progress.message.text;
}

static bool load_nothing(void *context, const char *name, bool held_out, struct reading *reading,
                         struct table *table, struct error *error)
{
    (void)context;
    (void)name;
    (void)held_out;
    (void)reading;
    (void)table;
    (void)error;
    return true;
}

/* Under `continue`, a site whose file is not to be had is like one that is lost, except that it
 * relays. It scores no held-out rows either. A file with a mistake in it, or a job with one, is for
 * someone to mend, and fails the job. */
static bool go_without_data(struct job *job, struct table *table)
{
    struct study *study = &job->study;
    if (!table->unavailable || job->settings.on_peer_loss != PEER_LOSS_CONTINUE)
        return false;
    table_free(table);
    job->setup.resources.load = load_nothing;
    job->progress.lacks_data = true;
    error_set(&job->data_problem, "%s: %s", study->site, study->error->text);
    study->error->text[0] = 0;
    return true;
}

/* Gives the study its table, if the site's floors allow. */
static enum outcome read_rows(struct job *job)
{
    struct study *study = &job->study;
    struct reading reading = settings_reading(&job->settings, &(struct dialect){0});
    struct frame frame = {.recipe = job->settings.recipe};
    bool read = site_rows_read(study, false, &reading, &frame, study->error);
    job->progress.awaits_data = !read && frame.table.passing && !job->impatient;
    bool sound =
        !job->progress.awaits_data && (read || go_without_data(job, &frame.table)) &&
        site_rows_check(&frame, &study->resources->policy, study->error, &study->shareable) &&
        answers_check(study, site_rows_sources(&frame), &reading, SKETCH_FITTED, &job->sketch);
    if (sound) {
        study->table = frame.table;
        study->unknotted = frame.unknotted;
        job->columns = frame.columns;
        frame = (struct frame){.sources = frame.sources};
    }
    frame_free(&frame);
    return job->progress.awaits_data         ? OUTCOME_PENDING
           : sound || study_fail_here(study) ? OUTCOME_DONE
                                             : OUTCOME_FAILED;
}

static enum outcome load(struct job *job)
{
    struct study *study = &job->study;
    const struct analysis *analysis = job->settings.analysis;
    const struct resources *resources = study->resources;
    study->error->text[0] = 0;
    REQUIRE(job_check_policy(&job->settings, &resources->policy, study->site, study->error));
    enum outcome outcome = site_function_open(study);
    job->progress.awaits_data = outcome == OUTCOME_PENDING;
    if (outcome == OUTCOME_DONE && !study->function)
        outcome = read_rows(job);
    if (outcome != OUTCOME_DONE)
        return outcome;
    settings_list(&job->settings, study->agreed);
    REQUIRE(!analysis->load || analysis->load(study) || study_fail_here(study));
    schema_of_table(study->schema, &study->table, 0, study->site);
    floors_withhold_names(study->schema, &study->table, &resources->policy);
    if (job->settings.secure || resources->policy.limits_columns)
        schema_conceal(study->schema, study->site);
    study->rows = study->function ? study->function->rows : table_weighty_rows(&study->table);
    job->dropped_rows = study->table.dropped;
    job->progress.leaves_line = study->table.notes[NOTE_OPEN_LINE] != NULL;
    job->progress.rows_hash = table_hash(&study->table) ^
                              (study->unknotted.row_count ? table_hash(&study->unknotted) : 0);
    job->progress.extras_hash = study->extras_hash;
    return OUTCOME_DONE;
}

static void offer_agreement(struct job *job)
{
    struct agreement *agreement = &job->agreement;
    size_t count = job->mailbox.cluster->names.count, self = job->mailbox.self;
    agreement->schema.witness = self;
    agreement->rows = NEW(uint64_t, count);
    agreement->counted = NEW(bool, count);
    agreement->without_data = NEW(bool, count);
    agreement->without_data[self] = job->progress.lacks_data;
    agreement->rows[self] = job->study.function ? job->study.rows : job->study.table.row_count;
    agreement->counted[self] = true;
    if (job->settings.secure)
        secure_offer(&job->gate, agreement);
}

static bool list_sites(struct job *job)
{
    struct study *study = &job->study;
    struct attendance *attendance = &job->attendance;
    if (!attendance_take(attendance, &job->setup.cluster->names, &job->mailbox.cluster->names,
                         &job->agreement, study->error))
        return false;
    attendance_plan_refit(attendance, &job->settings,
                          job->recovery.for_return ? job->record.result : NULL);
    attendance_warn(attendance, &job->warnings);
    study->sites.names = &attendance->sites;
    study->sites.rows = attendance->rows;
    study->sites.self = strings_find(&attendance->sites, study->site);
    for (size_t i = 0; i < study->sites.names->count; i++)
        study->sites.all_rows += study->sites.rows[i];
    return true;
}

static void unpack_saved_point(struct job *job)
{
    const Checkpoint__Snapshot *read = snapshot_read(&job->recovery.snapshot, &job->saved_arena);
    buffer_free(&job->recovery.snapshot);
    if (!read)
        return;
    job->saved = snapshot_point(read);
    if (job->recovery.new_rows)
        job->saved.figures = (struct figures){0};
    job->study.saved = &job->saved;
}

static void drop_saved_point(struct job *job)
{
    job->study.saved = NULL;
    arena_free(&job->saved_arena);
}

static bool has_room_to_run(struct job *job)
{
    struct needs needs = {0};
    if (job->settings.analysis->needs)
        job->settings.analysis->needs(&job->study, &needs);
    footprint_add(&needs.work, POINT_COPIES * needs.point_bytes, NULL);
    return headroom_reserve(&job->headroom, &needs.work, FILE_COPIES * needs.file_bytes,
                            job->study.error);
}

static bool has_room_to_end(struct job *job)
{
    double more_copies = (FILE_COPIES - 1) * (double)job->study.findings.file.size;
    headroom_release(&job->headroom);
    return headroom_check_bytes(&job->headroom, more_copies, NULL, job->study.error);
}

static enum outcome agree(struct job *job)
{
    struct study *study = &job->study;
    BEGIN(job->agree_at);
    offer_agreement(job);
    AWAIT(job->agree_at,
          gate_share(&job->gate, "schema", study->rows, &agreement_reducer, &job->agreement));
    REQUIRE(list_sites(job));
    REQUIRE(!job->settings.secure ||
            secure_pair(&job->gate, job->setup.cluster, &job->agreement, &job->recovery.snapshot));
    study->pooled_floor = job->agreement.pooled_floor;
    job->cover = (struct cover){.study = study, .cap = study->pooled_floor};
    if (job->cover.cap)
        AWAIT(job->agree_at, cover_check(&job->cover));
    cover_free(&job->cover);
    REQUIRE(answers_remember(study, &job->sketch) || study_fail_here(study));
    END(job->agree_at);
}

static enum outcome analyse(struct job *job)
{
    const struct analysis *analysis = job->settings.analysis;
    struct progress *progress = &job->progress;
    BEGIN(job->analyse_at);
    progress->stage = JOB_AGREEING;
    AWAIT(job->analyse_at, agree(job));
    unpack_saved_point(job);
    if (analysis->prepare)
        AWAIT(job->analyse_at, analysis->prepare(&job->study));
    drop_saved_point(job);
    strings_add_all(&job->study.findings.warnings, &job->study.schema->warnings);
    REQUIRE(has_room_to_run(job));

    progress->members = job->mailbox.cluster;
    progress->rows = job->agreement.rows;
    progress->figures.measured = !analysis->minimizes;
    progress->stage = JOB_FITTING;
    AWAIT(job->analyse_at, analysis->run(&job->study));
    ASSERT(job->study.findings.file.size);
    REQUIRE(has_room_to_end(job));

    job->study.bad_input = false;
    job->ending = (struct ending){.study = &job->study,
                                  .attendance = &job->attendance,
                                  .warnings = &job->warnings,
                                  .cluster_digest = job->setup.cluster->digest,
                                  .job_hash = job->setup.identity.hash,
                                  .data_hash = job->data_hash,
                                  .dropped_rows = job->dropped_rows};
    AWAIT(job->analyse_at, ending_run(&job->ending, &job->record));
    END(job->analyse_at);
}

/* A result is final only after a pass that each member enters once it has stored it. */
static enum outcome run_job(struct job *job)
{
    struct progress *progress = &job->progress;
    BEGIN(job->at);
    AWAIT(job->at, load(job));
    progress->stage = JOB_LOADED;
    AWAIT(job->at, progress->stage == JOB_LOADED ? OUTCOME_PENDING : OUTCOME_DONE);
    if (job->view)
        AWAIT(job->at, gate_share(&job->gate, "checkpoint", job->study.rows, &recovery_reducer,
                                  &job->recovery));
    if (!recovery_conclude(&job->recovery, &job->mailbox.cluster->names, &job->record,
                           &job->warnings))
        AWAIT(job->at, analyse(job));

    ASSERT(job->record.result);
    job->record.result->view = job->view;
    progress->stage = JOB_OFFERING;
    AWAIT(job->at, job->accepted ? OUTCOME_DONE : OUTCOME_PENDING);
    progress->stage = JOB_COMMITTING;
    AWAIT(job->at, gate_meet(&job->gate));
    END(job->at);
}

void job_advance(struct job *job)
{
    struct progress *progress = &job->progress;
    const struct solver *solver = &job->solver;
    const struct run *run = &solver->run;
    ASSERT(progress->stage < JOB_DONE);
    enum outcome outcome = run_job(job);
    if (!cache_check(job->setup.resources.cache, &progress->message)) {
        error_wrap(&progress->message, "%s", job->study.site);
        job->study.bad_input = false;
        outcome = OUTCOME_FAILED;
    }
    if (!site_function_check(&job->study))
        outcome = OUTCOME_FAILED;
    ASSERT(outcome != OUTCOME_FINISHED && (outcome != OUTCOME_FAILED || *progress->message.text));
    if (outcome != OUTCOME_PENDING)
        progress->stage = outcome == OUTCOME_DONE ? JOB_DONE : JOB_FAILED;
    progress->work = run->work;
    progress->wants_readings = job->ending.wants_readings;
    progress->bad_input = job->study.bad_input && !job->headroom.exceeded;
    progress->begun = solver->begun;
    if (!solver->begun)
        return;
    progress->resumed_from = solver->before.iterations;
    progress->warm_start = solver_started_warm(solver);
    progress->figures = solver_figures(solver);
    memcpy(progress->plan, run->plan, sizeof progress->plan);
}
