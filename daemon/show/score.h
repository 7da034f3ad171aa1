/* The figures that a score's sums give, for `predict` and for held-out rows. */
#ifndef MESHFIT_SHOW_SCORE_H
#define MESHFIT_SHOW_SCORE_H

#include <jansson.h>

#include "model/predict.h"

/* Adds accuracy, or rmse and mae; and the mean loss. They are null if no row was scored. */
void score_to_json(const double sums[SCORE_SUMS], bool classifies, json_t *out);

#endif
