/* LIBSVM's format: "label index:value index:value ... # comment" on each line. */
#ifndef MESHFIT_DATA_LIBSVM_H
#define MESHFIT_DATA_LIBSVM_H

#include "data/table.h"

/* Tells this format from CSV by the first lines, and sets the dialect's. */
bool libsvm_detect(const char *path, struct dialect *dialect, struct error *error);

/* For table_read, which has set the table's path and dialect. */
bool libsvm_read(struct table *table, const struct reading *reading, const struct gaps *gaps,
                 struct error *error);

#endif
