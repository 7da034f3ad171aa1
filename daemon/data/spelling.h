/* Levels and labels that are spelled almost alike. Twins differ only in letter case. Near twins
 * differ also in punctuation, spaces, accents or the width of their letters. Lists are in the order
 * of level_compare, and every search takes n log n steps. */
#ifndef MESHFIT_DATA_SPELLING_H
#define MESHFIT_DATA_SPELLING_H

#include "base/text.h"

/* Unicode's full case folding, in a new string. */
char *spelling_fold(const char *text);

/* Adds to `twins` each of the names, in any order, that has a twin among them. */
void spelling_find_twins(const struct strings *names, struct strings *twins);

/* For each of `names`, in a new array: its place in `known`, or else that of its only twin there,
 * or else NOT_FOUND. */
size_t *spelling_match(const struct strings *known, const struct strings *names);

/* Sets of spellings, for a message. */
struct examples {
    struct buffer text; /* the first few: 'a' and 'A'; 'b' and 'B' */
    size_t sets;
};

struct spelling_findings {
    struct examples merged, apart, near;
};

/* Leaves one of each set of twins in `levels`, unless the set has one of `distinct`, or
 * `keeps_case`. The outcome depends on nothing but these three. */
void spelling_merge(struct strings *levels, const struct strings *distinct, bool keeps_case,
                    struct spelling_findings *findings);
void spelling_findings_free(struct spelling_findings *findings);

#endif
