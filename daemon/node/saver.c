#include "node/saver.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/assert.h"
#include "base/clock.h"
#include "base/memory.h"

enum {
    RETRY_US = 5000000,
    REST_FACTOR = 10, /* so that snapshots keep the disk busy for a tenth of the time at most */
};

void saver_start(struct saver *saver, const struct catalog *catalog, const struct history *history,
                 const struct mesh *mesh, bool has_disk)
{
    *saver = (struct saver){.catalog = catalog,
                            .history = history,
                            .mesh = mesh,
                            .has_disk = has_disk,
                            .retry_us = NEVER};
}

void saver_free(struct saver *saver)
{
    strings_free(&saver->models_due);
    strings_free(&saver->models_failed);
}

static void add_once(struct strings *names, const char *name)
{
    if (strings_find(names, name) == NOT_FOUND)
        strings_add(names, name);
}

static void remove_name(struct strings *names, const char *name)
{
    size_t place = strings_find(names, name);
    if (place == NOT_FOUND)
        return;
    free(names->items[place]);
    names->items[place] = names->items[--names->count];
}

uint64_t saver_tick(struct saver *saver, uint64_t now_us)
{
    if (now_us < saver->retry_us)
        return saver->retry_us;
    for (size_t i = 0; i < saver->models_failed.count; i++)
        add_once(&saver->models_due, saver->models_failed.items[i]);
    saver->checkpoint_retry_due = *saver->checkpoint_problem.text;
    return saver->retry_us = NEVER;
}

/* A model.json that no ledger accounts for is an earlier release's last good one, and stays until
 * `default` is forgotten. */
static bool owns_model_file(const struct named_job *job)
{
    return job->ledger.good.result || order_fields(&job->order)->born ||
           named_job_state(job) == STATE_FORGOTTEN;
}

static void find_new_models(struct saver *saver)
{
    const struct catalog *catalog = saver->catalog;
    for (size_t i = 0; saver->scanned < catalog->home.changes.count && i < catalog->count; i++) {
        const struct named_job *job = catalog->jobs[i];
        if (job->ledger.good_changed > saver->scanned && owns_model_file(job))
            add_once(&saver->models_due, job->name);
    }
    saver->scanned = catalog->home.changes.count;
}

static void take_model(struct saver *saver, struct save *save)
{
    snprintf(save->name, sizeof save->name, "%s", saver->models_due.items[0]);
    remove_name(&saver->models_due, save->name);
    const struct named_job *job = catalog_find(saver->catalog, save->name);
    const Checkpoint__Result *result = job ? job->ledger.good.result : NULL;
    save->kind = result                                           ? SAVE_MODEL
                 : job && named_job_state(job) != STATE_FORGOTTEN ? SAVE_NO_MODEL
                                                                  : SAVE_NO_FILES;
    if (result)
        buffer_append(&save->bytes, result->model.data, result->model.len);
}

static void take_checkpoint(struct saver *saver, struct save *save)
{
    bool vital = !saver_is_current(saver) || *saver->checkpoint_problem.text;
    save->kind = vital ? SAVE_VITAL_CHECKPOINT : SAVE_CHECKPOINT;
    saver->saving = saver->catalog->home.changes.count;
    saver->checkpoint_retry_due = false;
    checkpoint_write(saver->catalog, saver->history, &save->bytes);
}

/* A model file follows the checkpoint that has its result as final. Otherwise a crash of all nodes
 * between the two could leave a file that no node knows as the last good result. */
static bool is_next_model_stored(const struct saver *saver)
{
    const struct named_job *job = catalog_find(saver->catalog, saver->models_due.items[0]);
    uint64_t last_durable = saver->catalog->home.changes.last_durable;
    return !job || MIN(job->ledger.good_changed, last_durable) <= saver->saved;
}

/* A job may be waiting for a vital checkpoint, so that takes turns with any models. */
bool saver_take(struct saver *saver, uint64_t now_us, struct save *save)
{
    if (!saver->has_disk || saver->busy)
        return false;
    find_new_models(saver);
    *save = (struct save){0};
    if (saver->models_due.count && is_next_model_stored(saver) &&
        (saver_is_current(saver) || saver->current.kind < SAVE_MODEL))
        take_model(saver, save);
    else if (saver->catalog->home.changes.last_durable > saver->saved ||
             saver->checkpoint_retry_due)
        take_checkpoint(saver, save);
    else
        return false;
    saver->current = *save;
    saver->current.bytes = (struct buffer){0};
    saver->started_us = now_us;
    return saver->busy = true;
}

static void note_problem(const struct saver *saver, struct error *standing, const char *what,
                         const char *problem)
{
    if (problem && !*standing->text)
        mesh_log(saver->mesh, SEVERITY_WARNING, "cannot save %s, and will keep trying: %s", what,
                 problem);
    else if (!problem && *standing->text)
        mesh_log(saver->mesh, SEVERITY_INFO, "can save %s again", what);
    if (problem)
        error_set(standing, "this node cannot save %s: %s", what, problem);
    else
        standing->text[0] = 0;
}

void saver_done(struct saver *saver, uint64_t now_us, const char *problem)
{
    ASSERT(saver->busy);
    saver->busy = false;
    if (problem)
        saver->retry_us = MIN(saver->retry_us, now_us + RETRY_US);
    if (saver->current.kind < SAVE_MODEL) {
        note_problem(saver, &saver->checkpoint_problem, "checkpoints", problem);
        saver->saved = saver->saving;
        saver->rest_until_us = now_us + REST_FACTOR * (now_us - saver->started_us);
        return;
    }
    if (problem)
        add_once(&saver->models_failed, saver->current.name);
    else
        remove_name(&saver->models_failed, saver->current.name);
    if (problem || !saver->models_failed.count)
        note_problem(saver, &saver->model_problem, "model files", problem);
}

bool saver_is_current(const struct saver *saver)
{
    return !saver->has_disk || saver->saved >= saver->catalog->home.changes.last_vital;
}

bool saver_has_written(const struct saver *saver, const struct named_job *job)
{
    bool under_way = saver->busy && saver->current.kind >= SAVE_MODEL &&
                     text_equal(saver->current.name, job->name);
    return !saver->has_disk || (job->ledger.good_changed <= saver->scanned && !under_way &&
                                strings_find(&saver->models_due, job->name) == NOT_FOUND);
}

bool saver_is_rested(const struct saver *saver, uint64_t now_us)
{
    return saver->has_disk && !saver->busy && now_us >= saver->rest_until_us;
}
