/* Statistics of the features, and the change of variables that follows from them. */
#ifndef MESHFIT_DATA_MOMENTS_H
#define MESHFIT_DATA_MOMENTS_H

#include "data/rows.h"

/* Of the nonzero values of each of `features`. Rows count by their weights. */
struct moments {
    size_t size;
    uint32_t *features;
    double *count, *mean, *spread, *missing;
    double total;
    double target_mean, target_spread; /* of all rows; both 0 if they would overflow */
};

/* Takes over `features`. */
void moments_measure(struct moments *moments, const struct rows *design, uint32_t *features,
                     size_t size);

/* Adds in another node's statistics of entry i. */
void moments_merge(struct moments *moments, size_t i, double count, double mean, double spread);
/* And those of its rows as a whole. */
void moments_merge_rows(struct moments *moments, double total, double target_mean,
                        double target_spread);
bool moments_have_gaps(const struct moments *moments);
void moments_free(struct moments *moments);

/* A method works on u, where w = u / scale and b = (u's intercept) + offset - w . centre. */
struct scaling {
    double *centre, *scale; /* NULL if none is needed */
    double *means;          /* NULL unless asked for */
    double offset;          /* 0, unless the job sets it to the target's mean */

    /* Root mean squares, which rounding errors are in proportion to. `sizes` is NULL unless every
     * feature has its statistics. */
    double *sizes, target_size;
};

void scaling_choose(struct scaling *scaling, const struct moments *moments, size_t width,
                    bool intercept, double l2, bool with_means);
void scaling_free(struct scaling *scaling);

#endif
