/* Brings what an earlier release has stored up to date. */
#ifndef MESHFIT_NODE_MIGRATION_H
#define MESHFIT_NODE_MIGRATION_H

#include "node/ledger.h"

/* Between ledger_read and ledger_assign. `own` is the node's [job] section, or NULL. */
void migrate_ledger(struct ledger *ledger, const struct settings *own);

#endif
