/* The figures that a score's sums give, for `predict` and for held-out rows. */
#ifndef MESHFIT_SHOW_SCORE_H
#define MESHFIT_SHOW_SCORE_H

#include <jansson.h>

#include "model/predict.h"

/* As model_classifies, for libmeshfit, which has no models. A test keeps the two alike. */
bool score_is_of_classes(const char *model);

/* Adds, as json_put does, accuracy, or rmse and mae; and the mean loss. They are null if no row was
 * scored. */
void score_to_json(const double sums[SCORE_SUMS], bool classifies, json_t **out);

#endif
