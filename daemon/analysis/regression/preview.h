/* A glimpse of the coefficients while a fit is under way. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_PREVIEW_H
#define MESHFIT_ANALYSIS_REGRESSION_PREVIEW_H

#include "analysis/regression/problem.h"
#include "method/solver/run.h"

struct preview {
    struct strings names; /* of the largest, in the model's order */
    double values[MAX_PREVIEWED];
    size_t total; /* of all the coefficients */
};

/* Replaces the preview with one of this node's iterate, in the user's units. */
void preview_take(struct preview *preview, const struct problem *problem, const struct run *run);
void preview_free(struct preview *preview);

#endif
