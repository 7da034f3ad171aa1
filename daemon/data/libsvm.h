/* LIBSVM's format: "label index:value index:value ... # comment" on each line. */
#ifndef MESHFIT_DATA_LIBSVM_H
#define MESHFIT_DATA_LIBSVM_H

#include "data/table.h"

/* Tells this format from CSV by the first lines. */
bool libsvm_detect(const char *path, enum format *format, struct error *error);
bool libsvm_read(struct table *table, const struct reading *reading, struct error *error);

#endif
