#include "node/runner.h"

#include <sodium.h>
#include <stdio.h>

#include "base/assert.h"
#include "base/clock.h"
#include "job/audit.h"
#include "job/check.h"
#include "mesh/handshake.h"
#include "node/approval/approval.h"

enum { MOST_NAMED = 12 }; /* members in a line of the log */
enum { DATA_RETRY_US = 1000000 };

void runner_start(struct runner *runner, struct catalog *catalog, struct view *view,
                  const struct saver *saver, const struct hooks *hooks)
{
    *runner = (struct runner){.catalog = catalog, .view = view, .saver = saver, .hooks = hooks};
    slices_start(&runner->slices, view->mesh);
}

void runner_stop(struct runner *runner)
{
    slices_free(&runner->slices);
    if (runner->job)
        job_audit_ending(runner->job, NULL);
    job_free(runner->job);
    course_free(&runner->course);
}

void runner_free(struct runner *runner)
{
    message_pool_trim(&runner->pool);
}

struct named_job *runner_active(const struct runner *runner)
{
    return runner->turn == TURN_OPEN ? catalog_find(runner->catalog, runner->view->chosen.job)
                                     : NULL;
}

bool runner_holds(const struct runner *runner, const char *name)
{
    return runner->job && !runner->abandoned && !runner->is_fallback &&
           text_equal(runner->name, name);
}

const char *runner_data_delay(const struct runner *runner, const char *name)
{
    return runner_holds(runner, name) && runner->progress.awaits_data
               ? runner->progress.message.text
               : NULL;
}

/* Letting go of a job */

void runner_take_snapshot(struct runner *runner)
{
    struct named_job *named = runner->job ? catalog_find(runner->catalog, runner->name) : NULL;
    struct buffer snapshot = {0};
    if (!named || runner->spoilt || runner->is_fallback ||
        runner->job->setup.identity.lineage != named->ledger.identity.lineage)
        return;
    job_snapshot(runner->job, &snapshot);
    ledger_keep_snapshot(&named->ledger, &snapshot);
}

static void drop_job(struct runner *runner)
{
    runner->progress = (struct progress){0};
    runner->abandoned = runner->slices.running;
    pulse_set_unwanted(runner->job->setup.resources.workers.pulse, runner->abandoned);
    if (runner->abandoned)
        return;
    runner_take_snapshot(runner);
    const struct named_job *named = catalog_find(runner->catalog, runner->name);
    job_audit_ending(runner->job, runner->spoilt && named && named->failure
                                      ? named->failure->reason.text
                                      : NULL);
    job_free(runner->job);
    runner->job = NULL;
    runner->spoilt = runner->has_consent = false;
}

static bool is_seated(const struct runner *runner)
{
    return runner->progress.stage > JOB_LOADED;
}

void runner_abandon(struct runner *runner, const char *name)
{
    if (runner->job && text_equal(runner->name, name))
        drop_job(runner);
}

void runner_forget_course(struct runner *runner, const char *name)
{
    if (course_is_of(&runner->course, name))
        course_free(&runner->course);
}

void runner_fail(struct runner *runner, struct named_job *job, const struct failure *failure)
{
    if (runner->turn == TURN_OVER)
        return;
    runner->turn = TURN_OVER;
    named_job_fail(job, runner->view->number, failure);
    if (named_job_state(job) == STATE_FAILED)
        mesh_log(runner->view->mesh, SEVERITY_ERROR, "%s failed: %s", job_title(job->name).text,
                 failure->reason.text);
    runner->spoilt |= runner_holds(runner, job->name);
    runner_abandon(runner, job->name);
    slices_reset(&runner->slices);
}

static void refuse(struct runner *runner, struct named_job *job, const struct error *reason)
{
    runner_fail(runner, job, &(struct failure){*reason, *reason, .bad_input = true});
}

/* Views */

static void open_turn(struct runner *runner)
{
    struct named_job *job = catalog_find(runner->catalog, runner->view->chosen.job);
    struct error reason;
    runner->turn = TURN_OPEN;
    if (!job || order_fields(&job->order)->state != CHECKPOINT__ORDER__STATE__RUN) {
        runner->turn = TURN_OVER;
        return;
    }
    named_job_try(job);
    catalog_set_under_way(runner->catalog, job->name);
    error_set(&reason, "%s has no job; give every node the same [job] section",
              runner->catalog->home.node);
    if (job->refusal)
        approval_audit_refusal(job, job->refusal->text);
    if (job->refusal || !job->settings)
        refuse(runner, job, job->refusal ? job->refusal : &reason);
}

/* A job that has not yet met anyone is as good as new, and keeps the data that it has read. */
void runner_follow_view(struct runner *runner)
{
    if (view_take_departure(runner->view)) {
        if (is_seated(runner))
            drop_job(runner);
        slices_reset(&runner->slices);
        runner->turn = TURN_AWAITED;
        runner->obstacle.text[0] = 0;
    }
    if (runner->turn == TURN_AWAITED && runner->view->state == VIEW_INSTALLED)
        open_turn(runner);
}

bool runner_deliver(struct runner *runner, size_t port, struct message *message)
{
    if (runner->turn != TURN_OVER && view_admits(runner->view, port))
        return slices_keep(&runner->slices, port, message);
    message_release(message);
    return true;
}

/* Taking up a job */

static void fail_to_load(struct runner *runner, struct named_job *named,
                         const struct failure *failure)
{
    named_job_note_load_problem(named, &failure->reason);
    if (named != runner_active(runner)) {
        mesh_log(runner->view->mesh, SEVERITY_WARNING, "%s will fail at its next turn: %s",
                 job_title(named->name).text, failure->reason.text);
        return;
    }
    approval_audit_refusal(named, failure->reason.text);
    runner_fail(runner, named, failure);
}

static bool is_barred(const struct runner *runner, uint64_t job)
{
    const struct hooks *hooks = runner->hooks;
    return hooks->has_crashed_twice && hooks->has_crashed_twice(hooks->context, job);
}

static void hold(struct runner *runner, const struct named_job *named,
                 const struct settings *settings, struct job_identity identity)
{
    struct job_setup setup = runner->catalog->home.setup;
    setup.settings = settings;
    setup.identity = identity;
    setup.card = named_job_card(named);
    ASSERT(!runner->job);
    runner->job = job_new(&setup, &runner->pool);
    runner->is_fallback = settings != named->settings;
    snprintf(runner->name, sizeof runner->name, "%s", named->name);
}

static void hold_present(struct runner *runner, struct named_job *named)
{
    struct failure failure = {0};
    if (!is_barred(runner, named->ledger.identity.hash)) {
        hold(runner, named, named->settings, named->ledger.identity);
        return;
    }
    error_set(&failure.reason,
              "this job has crashed %s twice, so it is not tried again; that node's log may say "
              "why. Once the cause is mended, `meshfit submit %s--again` starts it anew",
              runner->catalog->home.node, name_option(named->name).text);
    failure.shareable = failure.reason;
    fail_to_load(runner, named, &failure);
}

static void hold_fallback(struct runner *runner, struct named_job *named)
{
    struct settings settings;
    if (!named_job_fallback(named, &settings)) {
        named_job_note_fallback(named, NULL);
        return;
    }
    uint64_t hash = named->ledger.good.result->job;
    if (is_barred(runner, hash))
        named_job_note_fallback(named, NULL);
    else
        hold(runner, named, &settings, (struct job_identity){hash, hash});
    settings_free(&settings);
}

static struct named_job *next_wanted(struct runner *runner, bool *fallback)
{
    const struct queue *queue = catalog_survey(runner->catalog);
    struct named_job *head = queue->head;
    *fallback = queue->unchecked && !named_job_needs_check(queue->unchecked);
    if (queue->unchecked)
        return queue->unchecked;
    if (runner->turn != TURN_AWAITED)
        return runner_active(runner);
    return head && !head->refusal && !head->load_problem && !head->missing_data ? head : NULL;
}

/* Each turn of the loop takes up a job or settles one that cannot be taken up. */
static void choose_job(struct runner *runner)
{
    while (!is_seated(runner)) {
        bool fallback;
        struct named_job *wanted = next_wanted(runner, &fallback);
        if (wanted && runner->job && text_equal(runner->name, wanted->name) &&
            runner->is_fallback == fallback &&
            (runner->progress.stage == JOB_LOADING || !named_job_needs_check(wanted)))
            return;
        if (runner->job)
            drop_job(runner);
        if (!wanted)
            return;
        (fallback ? hold_fallback : hold_present)(runner, wanted);
    }
}

static void log_members(const struct runner *runner, const struct named_job *named,
                        const struct cluster *part, const char *lost_links)
{
    const struct mesh *mesh = runner->view->mesh;
    struct buffer names = {0};
    strings_join(&part->names, MOST_NAMED, &names);
    if (part->names.count && part->names.count < mesh->cluster->names.count)
        mesh_log(mesh, SEVERITY_WARNING, "going on with %zu of %zu nodes: %s", part->names.count,
                 mesh->cluster->names.count, buffer_text(&names));
    else if (runner->view->number && !named_job_result(named))
        mesh_log(mesh, SEVERITY_INFO, "going on with all nodes");
    if (*lost_links)
        mesh_log(mesh, SEVERITY_WARNING, "going on %s", lost_links);
    buffer_free(&names);
}

/* Empty if the view has every link between its members. */
static struct error name_lost_links(const struct view *view)
{
    struct strings links = {0};
    struct buffer names = {0};
    struct error phrase = {""};
    view_list_lost_links(view, &links);
    strings_join(&links, MOST_NAMED, &names);
    if (links.count)
        error_set(&phrase, "without the link%s %s", links.count > 1 ? "s" : "",
                  buffer_text(&names));
    buffer_free(&names);
    strings_free(&links);
    return phrase;
}

/* Fills in `part` as view_members does, unless the job cannot run on what is left of the graph. */
static bool take_members(struct runner *runner, const struct named_job *named, struct cluster *part)
{
    struct error lost_links = name_lost_links(runner->view), reason;
    if (view_members(runner->view, part, &reason) &&
        job_check(named->settings,
                  &(part->names.count ? part : runner->view->mesh->cluster)->topology, &reason)) {
        log_members(runner, named, part, lost_links.text);
        return true;
    }
    cluster_free(part);
    if (*lost_links.text)
        error_wrap(&reason, "%s", lost_links.text);
    runner->obstacle = reason;
    mesh_log(runner->view->mesh, SEVERITY_WARNING, "%s must wait: %s", job_title(named->name).text,
             reason.text);
    view_want_links(runner->view);
    return false;
}

static void lend_secrets(const struct runner *runner)
{
    struct mesh *mesh = runner->view->mesh;
    struct mask_secrets secrets = {.own = mesh->credentials->keys[0].secret};
    handshake_draw(mesh, &secrets.fresh, sizeof secrets.fresh);
    job_lend_secrets(runner->job, &secrets);
    sodium_memzero(&secrets, sizeof secrets);
}

/* A node works in a view only once it has stored the view's number. */
static void seat_job(struct runner *runner, const struct named_job *named, uint64_t now_us)
{
    const struct view *view = runner->view;
    const struct ledger *ledger = &named->ledger;
    if (*runner->obstacle.text || (!view->number && !mesh_is_whole(view->mesh)))
        return;
    ASSERT(view->state == VIEW_INSTALLED &&
           runner->job->setup.identity.hash == ledger->identity.hash);
    catalog_promise(runner->catalog, view->number);
    struct cluster part;
    if (!saver_is_current(runner->saver) || !take_members(runner, named, &part))
        return;
    if (runner->job->settings.secure)
        lend_secrets(runner);
    struct recovery recovery = ledger_recovery(ledger);
    job_seat(runner->job, view->number, &part, &recovery, ledger->data_hash, ledger->data_changed);
    slices_connect(&runner->slices, runner->job, now_us);
    runner->progress = runner->job->progress;
    runner->snapshot_us = now_us + runner->hooks->checkpoint_us;
}

/* A job that is only loaded to check its result asks nothing of the site. */
static void seek_consent(struct runner *runner)
{
    if (runner->has_consent || runner->progress.stage != JOB_LOADED || runner->is_fallback)
        return;
    struct named_job *named = catalog_find(runner->catalog, runner->name);
    bool is_active = named == runner_active(runner);
    struct error reason;
    if (!is_active && named_job_state(named) != STATE_DUE)
        return;
    enum decision decision = approval_judge(named, runner->job, runner->view->mesh, &reason);
    runner->has_consent = decision == DECISION_ALLOWED || decision == DECISION_APPROVED;
    if (decision == DECISION_REJECTED && is_active)
        refuse(runner, named, &reason);
}

/* A job that waits for approval gives up its turn, and gets another view once it has that. */
static void set_aside_if_held_up(struct runner *runner)
{
    const struct named_job *active = runner_active(runner);
    if (!active || !named_job_is_held_up(active) || runner->progress.stage > JOB_AGREEING)
        return;
    runner->turn = TURN_OVER;
    runner_abandon(runner, active->name);
    slices_reset(&runner->slices);
}

uint64_t runner_tick(struct runner *runner, uint64_t now_us)
{
    if (runner->slices.running)
        return NEVER;
    seek_consent(runner);
    set_aside_if_held_up(runner);
    choose_job(runner);
    struct job *job = runner->job;
    if (!job) {
        message_pool_trim(&runner->pool);
        message_pool_trim(&runner->view->mesh->shared.pool);
        return NEVER;
    }
    const struct named_job *active = is_seated(runner) ? NULL : runner_active(runner);
    if (active && !runner->held && runner->has_consent && job->progress.stage == JOB_LOADED &&
        runner_holds(runner, active->name))
        seat_job(runner, active, now_us);
    job->accepted =
        job->progress.stage == JOB_OFFERING && !runner->held && saver_is_current(runner->saver);
    if (runner->slices.started_us >= runner->snapshot_us &&
        saver_is_rested(runner->saver, now_us)) {
        runner_take_snapshot(runner);
        runner->snapshot_us = now_us + runner->hooks->checkpoint_us;
    }
    course_preview(&runner->course, job, runner->hooks, now_us);
    if (runner->progress.awaits_data)
        return now_us < runner->retry_us ? runner->retry_us : NEVER;
    return slices_prepare(&runner->slices, job, now_us);
}

/* Slices */

bool runner_take_slice(struct runner *runner, uint64_t now_us)
{
    struct job *job = runner->job;
    const struct hooks *hooks = runner->hooks;
    bool is_retry = runner->progress.awaits_data;
    if (runner->slices.running || !job || !job_is_ready(job) ||
        (is_retry && now_us < runner->retry_us))
        return false;
    job->impatient =
        is_retry && job->settings.on_peer_loss == PEER_LOSS_CONTINUE &&
        (double)(now_us - runner->busy_since_us) >= job->settings.peer_timeout * SECOND_US;
    if (job->progress.wants_readings && hooks->peak_rss_bytes)
        job->mailbox.readings.peak_rss_bytes = hooks->peak_rss_bytes(hooks->context);
    slices_begin(&runner->slices, job, now_us);
    return true;
}

static struct failure failure_of(const struct job *job)
{
    struct failure failure = {.reason = job->progress.message,
                              .bad_input = job->progress.bad_input};
    error_set(&failure.shareable, "%s", job_shareable_reason(job));
    return failure;
}

/* One reading serves all the names that wait for the same one. */
static void note_inputs(struct runner *runner, struct named_job *named)
{
    const struct catalog *catalog = runner->catalog;
    bool changed = named_job_note_inputs(named, &runner->progress);
    for (size_t i = 0; i < catalog->count; i++) {
        struct named_job *other = catalog->jobs[i];
        if (named_job_needs_check(other) && jobs_read_alike(other->settings, named->settings))
            changed |= named_job_note_inputs(other, &runner->progress);
    }
    if (changed)
        mesh_log(runner->view->mesh, SEVERITY_INFO,
                 "this node's data has changed since its checkpoint");
}

static void note_missing_data(struct runner *runner, struct named_job *named,
                              const struct error *problem)
{
    if (!named->missing_data || !text_equal(named->missing_data->text, problem->text))
        mesh_log(runner->view->mesh, SEVERITY_WARNING, "this node has no rows for %s: %s",
                 job_title(named->name).text, problem->text);
    named_job_note_missing_data(named, problem);
}

static void follow_loading(struct runner *runner, struct named_job *named)
{
    bool loaded = runner->progress.stage == JOB_LOADED, lacks_data = runner->progress.lacks_data;
    if (runner->is_fallback) {
        named_job_note_fallback(named, loaded && !lacks_data ? &runner->progress : NULL);
        drop_job(runner);
    } else if (loaded && lacks_data) {
        note_missing_data(runner, named, &runner->job->data_problem);
    } else if (loaded) {
        note_inputs(runner, named);
    } else {
        struct failure failure = failure_of(runner->job);
        drop_job(runner);
        fail_to_load(runner, named, &failure);
    }
}

/* A job that is to run waits for a busy source. A stored result does not wait to be checked: it
 * stands meanwhile, as it does when its file is missing, and the driver asks for another check. */
static void await_data(struct runner *runner, struct named_job *named, bool is_first,
                       uint64_t now_us)
{
    struct error *problem = &runner->progress.message;
    error_set(problem, "%s; it will be tried again", problem->text);
    runner->retry_us = now_us + DATA_RETRY_US;
    if (runner->is_fallback || named_job_needs_check(named)) {
        if (runner->is_fallback)
            named_job_note_fallback(named, NULL);
        else
            note_missing_data(runner, named, problem);
        drop_job(runner);
    } else if (is_first) {
        runner->busy_since_us = now_us;
        mesh_log(runner->view->mesh, SEVERITY_WARNING, "%s waits for its data: %s",
                 job_title(named->name).text, problem->text);
    }
}

static void finish(struct runner *runner, struct named_job *named)
{
    const struct hooks *hooks = runner->hooks;
    ledger_decide(&named->ledger, runner->job->view, &named->order);
    runner->turn = TURN_OVER;
    if (course_is_of(&runner->course, named->name))
        course_end(&runner->course);
    if (hooks->has_finished)
        hooks->has_finished(hooks->context, named->ledger.identity.hash);
    drop_job(runner);
}

/* What the ledger must know of the stages that a seated job has passed since `before`. */
static void follow_stages(struct runner *runner, struct named_job *named, enum job_stage before)
{
    struct job *job = runner->job;
    enum job_stage stage = job->progress.stage;
    ASSERT(runner->turn == TURN_OPEN && job->view == runner->view->number && stage >= before);
    if (stage != before && (stage == JOB_FITTING || stage == JOB_OFFERING))
        ledger_raise_least_view(&named->ledger,
                                job->progress.members ? job->view : job->recovery.least_view);
    if (stage != before && stage == JOB_OFFERING) {
        runner_take_snapshot(runner);
        ledger_accept(&named->ledger, &job->record);
    }
    if (stage == JOB_DONE) {
        finish(runner, named);
    } else if (stage == JOB_FAILED) {
        struct failure failure = failure_of(job);
        runner_fail(runner, named, &failure);
    }
}

void runner_slice_done(struct runner *runner, uint64_t now_us)
{
    struct job *job = runner->job;
    slices_end(&runner->slices, runner->abandoned ? NULL : job, now_us);
    if (runner->abandoned) {
        drop_job(runner);
        return;
    }
    struct named_job *named = catalog_find(runner->catalog, runner->name);
    enum job_stage before = runner->progress.stage;
    bool awaited_data = runner->progress.awaits_data;
    ASSERT(named);
    if (job->progress.begun)
        course_follow(&runner->course, named->name, job, !runner->progress.begun, runner->hooks,
                      runner->view->mesh);
    runner->progress = job->progress;
    if (before != JOB_LOADING)
        follow_stages(runner, named, before);
    else if (job->progress.stage != JOB_LOADING)
        follow_loading(runner, named);
    else if (job->progress.awaits_data)
        await_data(runner, named, !awaited_data, now_us);
}
