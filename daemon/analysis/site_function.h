/* A site whose share is a function in another process (model/function.h), and not rows. */
#ifndef MESHFIT_ANALYSIS_SITE_FUNCTION_H
#define MESHFIT_ANALYSIS_SITE_FUNCTION_H

#include "analysis/study.h"

/* Sets the study's function if its job has one, and if the site's policy allows. OUTCOME_PENDING,
 * with an error, means that it is not served just now. */
enum outcome site_function_open(struct study *study);

/* Fails if the study has a function, and that has gone wrong. */
bool site_function_check(struct study *study);

#endif
