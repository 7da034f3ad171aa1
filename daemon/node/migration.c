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

/* The ledger is saved even if the hash stays. The file then names this release, so that adding
 * tol = 1e-7 later is an edit. */
void migrate_ledger(struct ledger *ledger, const struct settings *own)
{
    if (!ledger->from_0_2 || !own || ledger->configured != hash_in_0_2(own))
        return;
    struct job_identity before = order_job_identity(&ledger->order, ledger->configured);
    ledger->configured = settings_hash(own);
    ledger_rename_job(ledger, before, order_job_identity(&ledger->order, ledger->configured));
}
