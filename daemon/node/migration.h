/* Brings what an earlier release has stored up to date. */
#ifndef MESHFIT_NODE_MIGRATION_H
#define MESHFIT_NODE_MIGRATION_H

#include "node/catalog.h"
#include "node/history.h"

/* Before catalog_open. `configured` is the stored hash of the [job] section. Returns whether that
 * release would have given the present section the same one. */
bool migrate_from_0_2(struct catalog *catalog, struct history *history, uint64_t configured);

#endif
