/* The first step in settling a united schema: its spellings, and the warnings on how it was read.
 */
#ifndef MESHFIT_DATA_REVIEW_H
#define MESHFIT_DATA_REVIEW_H

#include "data/schema.h"

/* Makes one of the levels, and of the labels, that differ between sites only in letter case, and
 * fills in the schema's warnings. Call it once. */
void review_schema(struct schema *schema);

#endif
