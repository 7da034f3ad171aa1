/* Delimited text: CSV, TSV and their relatives. */
#ifndef MESHFIT_DATA_CSV_H
#define MESHFIT_DATA_CSV_H

#include "data/table.h"

/* For table_read, which has set the table's path and dialect. Completes the dialect. */
bool csv_read(struct table *table, const struct reading *reading, const struct gaps *gaps,
              struct error *error);

#endif
