/* A table, recoded by the agreed schema into the matrix that a model is fitted to. */
#ifndef MESHFIT_DATA_DESIGN_H
#define MESHFIT_DATA_DESIGN_H

#include "data/schema.h"

/* Takes the table's rows. A missing value stays NaN. A class becomes -1 or +1 if the schema has
 * positive labels, and otherwise its place among the labels. Levels and labels are found by
 * spelling_match. What the schema does not know adds nothing to a row, and an unknown label is NaN.
 */
void design_build(struct rows *design, struct table *table, const struct schema *schema);

/* For a table with named columns: takes its rows, and keeps one number for each column, in the
 * schema's order. A level or a label becomes its place in the schema's list, and a gap stays NaN.
 * The schema must cover the table's own. */
void design_recode(struct rows *rows, struct table *table, const struct schema *schema);

/* Replaces each missing value by its feature's entry in `means`. */
void design_fill(struct rows *design, const double *means);

#endif
