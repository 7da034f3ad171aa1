/* How a file was read, for `meshfit check`. */
#ifndef MESHFIT_CLIENT_CHECK_SURVEY_H
#define MESHFIT_CLIENT_CHECK_SURVEY_H

#include <jansson.h>

#include "data/table.h"

json_t *survey_table(const struct table *table);
void survey_print(json_t *survey);

#endif
