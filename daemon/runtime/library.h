/* Loads a user's objective. */
#ifndef MESHFIT_RUNTIME_LIBRARY_H
#define MESHFIT_RUNTIME_LIBRARY_H

#include "base/error.h"
#include "meshfit/objective.h"

/* The objective that the file holds now, or NULL. The same bytes at the same path give the same
 * pointer. Each version is loaded once and never unloaded, as it may have started threads, so the
 * result lasts as long as the process. Any thread may call this. */
const struct meshfit_objective *library_load(const char *path, struct error *error);

#endif
