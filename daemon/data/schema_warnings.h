/* The first step in settling a united schema: its spellings, and the warnings on how it was read.
 */
#ifndef MESHFIT_DATA_SCHEMA_WARNINGS_H
#define MESHFIT_DATA_SCHEMA_WARNINGS_H

#include "data/schema.h"

/* Makes one of the levels, and of the labels, that differ between sites only in letter case, and
 * fills in the schema's warnings. Call it once. */
void schema_merge_case_and_warn(struct schema *schema);

#endif
