/* Which cells stand for a missing value. An empty one always does. */
#ifndef MESHFIT_DATA_GAPS_H
#define MESHFIT_DATA_GAPS_H

#include "base/text.h"

#define USUAL_MISSING_CODES ".,?,NA,N/A,#N/A,NaN,null"

/* Adds the codes in `added` to the list, and takes out those in `removed`, which must be there.
 * Both are separated by commas, and may be NULL. */
bool gaps_amend_codes(struct strings *codes, const char *added, const char *removed,
                      struct error *error);

struct gaps {
    struct strings words; /* every code, folded */
    double *numbers;      /* the codes that are numbers */
    size_t number_count;
    bool beyond_ascii;             /* some code is */
    bool may_start[UINT8_MAX + 1]; /* by a cell's first byte */
};

/* Prepares a list of codes for matching. The list need not outlast the call. */
void gaps_start(struct gaps *gaps, const struct strings *codes);
void gaps_free(struct gaps *gaps);

/* Whether some code is that number. */
bool gaps_match_number(const struct gaps *gaps, double value);

/* The slow path of gaps_match. */
bool gaps_search(const struct gaps *gaps, const char *cell, char decimal);

/* Words match whatever their letter case, and numbers by value. */
static inline bool gaps_match(const struct gaps *gaps, const char *cell, char decimal)
{
    return gaps->may_start[(uint8_t)*cell] && gaps_search(gaps, cell, decimal);
}

#endif
