/* A first column that only names the rows. R's write.table leaves it out of the header, and
 * write.csv and pandas give it an empty name. `header` is the header's place in the sample. */
#ifndef MESHFIT_DATA_ROW_NAMES_H
#define MESHFIT_DATA_ROW_NAMES_H

#include "data/sample.h"

/* Whether most rows have one cell more than the header. */
bool row_names_fit_short_header(const struct sample *sample, size_t header);

/* Whether the file is surely of the one kind or the other, and no header that lost a name. */
bool row_names_under_short_header(const struct sample *sample, size_t header);
bool row_names_under_empty_name(const struct sample *sample, size_t header);

#endif
