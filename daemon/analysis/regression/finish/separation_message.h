/* Telling the user what separates the rows, and what to do about it. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_SEPARATION_MESSAGE_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_SEPARATION_MESSAGE_H

#include "analysis/regression/finish/separation.h"

/* The terms are the features, then one for each column's reference level, then the intercept. */
static inline size_t separation_intercept_term(const struct schema *schema)
{
    return schema->features + schema->column_count;
}

/* Sets the message, from a flag for each term. */
void separation_explain_terms(struct separation *separation, const bool *separates);

/* Sets it from the direction along which the coefficients grow without end. */
void separation_explain_direction(struct separation *separation, const double *direction);

#endif
