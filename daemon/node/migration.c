/* A job is known by a hash of the settings that are not at their defaults. In 0.2.0 the default of
 * tol was 1e-7, so a [job] section that spells that out has another hash now, though nobody has
 * edited it. What was stored under the old hash moves to the new one, which is the one that a node
 * without a checkpoint arrives at. */
#include "node/migration.h"

#define DEFAULT_TOL_IN_0_2 1e-7

static uint64_t hash_in_0_2(const struct settings *settings)
{
    struct settings then;
    struct error unused;
    settings_copy(&then, settings);
    if (then.tuning.tol == DEFAULT_TOL_IN_0_2)
        settings_set(&then, "tol", "auto", &unused);
    uint64_t hash = settings_hash(&then);
    settings_free(&then);
    return hash;
}

/* The checkpoint is saved even if the hash stays. It then names this release, so that adding
 * tol = 1e-7 later is an edit. */
bool migrate_from_0_2(struct catalog *catalog, struct history *history, uint64_t configured)
{
    const struct job_home *home = &catalog->home;
    struct named_job *job = catalog_find(catalog, DEFAULT_JOB);
    if (!job || !home->setup.settings || configured != hash_in_0_2(home->setup.settings))
        return false;
    const struct record *good = &job->ledger.good;
    uint64_t ending = good->result ? ending_of_result(good) : 0;
    ledger_rename_job(&job->ledger, order_job_identity(&job->order, configured),
                      order_job_identity(&job->order, home->configured));
    if (good->result)
        history_rename_ending(history, ending, ending_of_result(good));
    return true;
}
