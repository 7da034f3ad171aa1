/* Each node's rows of a file, line for line as they were written. */
#ifndef MESHFIT_CLIENT_TRIAL_SHARDS_H
#define MESHFIT_CLIENT_TRIAL_SHARDS_H

#include "data/table.h"

/* The table was read with keep_lines. Every shard gets its header. Text whose encoding was given
 * becomes UTF-8, with a byte-order mark that overrides the dialect. */
bool shards_write(const struct table *table, const uint32_t *owners, const struct strings *paths,
                  struct error *error);

/* Copies a file byte for byte. */
bool shard_copy(const char *from, const char *to, struct error *error);

#endif
