/* Works out how a delimited file is written, from its first records. */
#ifndef MESHFIT_DATA_SNIFF_H
#define MESHFIT_DATA_SNIFF_H

#include "data/table.h"

struct outline {
    size_t first_line; /* of the header or the first row, after any title; 0 if there is neither */
    size_t width;
};

/* Fills in the parts of the dialect that are zero. It fails rather than guess between two readings
 * that would give different models. */
bool sniff(const char *path, struct dialect *dialect, struct outline *outline, struct error *error);

#endif
