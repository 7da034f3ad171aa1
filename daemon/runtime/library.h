/* Loads a user's objective. */
#ifndef MESHFIT_RUNTIME_LIBRARY_H
#define MESHFIT_RUNTIME_LIBRARY_H

#include "base/error.h"
#include "meshfit/objective.h"

/* NULL on failure. The library stays loaded. */
const struct meshfit_objective *library_load(const char *path, struct error *error);

#endif
