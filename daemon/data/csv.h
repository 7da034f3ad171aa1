/* Delimited text: CSV, TSV and their relatives. */
#ifndef MESHFIT_DATA_CSV_H
#define MESHFIT_DATA_CSV_H

#include "data/table.h"

bool csv_read(struct table *table, const struct reading *reading, const struct gaps *gaps,
              struct error *error);

#endif
