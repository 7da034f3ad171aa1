/* The curvature of an objective that gives only values and gradients. */
#ifndef MESHFIT_MODEL_CURVATURE_PROBE_H
#define MESHFIT_MODEL_CURVATURE_PROBE_H

#include "model/objective.h"

/* The greatest in size that it finds at the start, and on a short way downhill from there; and the
 * least, if that is below 0. It takes at most 110 gradients. */
struct spectrum curvature_probe(struct objective *objective, const double *start);

#endif
