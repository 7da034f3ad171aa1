/* Holds an objective's gradient against differences of its values. */
#ifndef MESHFIT_CLIENT_CHECK_GRADIENT_H
#define MESHFIT_CLIENT_CHECK_GRADIENT_H

#include "model/plugin.h"

/* At a few points around the start. `worst` is the largest error, relative to the gradient. */
bool gradient_check(struct plugin *plugin, double *worst, struct error *error);

#endif
