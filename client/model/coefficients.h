/* A model's coefficients as a table, with tests and intervals where it has standard errors. */
#ifndef MESHFIT_CLIENT_MODEL_COEFFICIENTS_H
#define MESHFIT_CLIENT_MODEL_COEFFICIENTS_H

#include <jansson.h>

#include "model/stored.h"

#define USUAL_LEVEL 0.95

/* A list with an object for each row of the table. */
json_t *coefficients_to_json(const struct stored *stored, double level);
void coefficients_print(const struct stored *stored, double level);

#endif
