/* A result file as its analysis prints it. */
#ifndef MESHFIT_CLIENT_MODEL_PRINTED_H
#define MESHFIT_CLIENT_MODEL_PRINTED_H

#include "analysis/analysis.h"

/* Prints `before` and the table. The analysis must have a `print`. */
bool printed_table(const struct analysis *analysis, const char *text, size_t size,
                   const char *before, struct error *error);

/* What follows a job's summary: the table of the analysis of that name, or for a model its classes
 * and reference levels. The file is as a daemon wrote it. */
void printed_after_summary(const char *analysis, const char *text, size_t size);

#endif
