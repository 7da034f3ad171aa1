/* The meat of a sandwich estimator: the sum of u u' over rows, sites or clusters, where u is the
 * sum of their rows' gradients. Clusters that may span sites are summed one by one; for the others,
 * only the meat itself leaves a site. */
#ifndef MESHFIT_ANALYSIS_INFERENCE_SANDWICH_H
#define MESHFIT_ANALYSIS_INFERENCE_SANDWICH_H

#include "analysis/study.h"
#include "data/scan.h"
#include "model/model_file.h"

struct sandwich {
    /* Results. */
    double *meat; /* packed */
    double units; /* rows, sites or clusters */

    /* Private. */
    resume_point at;
    struct study *study;
    size_t rank, stored;
    struct page_reader reader;
    size_t *places;          /* in the schema, of the table's clusters, if they may span sites */
    struct dictionary codes; /* or else their numbers, by their codes */
    double *sums;            /* `rank` for each cluster */
    size_t count, capacity;
    double *square;
};

/* Refuses, before the fit, what would have no answer. */
bool sandwich_check(struct study *study, size_t coefficients);

/* With clusters, the study must still have its table. Fails if they may not fit in memory. */
bool sandwich_open(struct sandwich *sandwich, struct study *study, size_t rank);

/* `gradients` has `rank` for each row of the block, without its weight; they are overwritten. A
 * weight is so many copies of the row, or else it makes one row count more. */
void sandwich_add(struct sandwich *sandwich, const struct scan *scan, double *gradients,
                  bool weights_are_copies);

/* Resumable. It may add a warning. */
enum outcome sandwich_sum(struct sandwich *sandwich);

/* Says in a model file which kind its standard errors are. The sandwich may be all zero. */
void sandwich_describe(const struct sandwich *sandwich, struct fitted *fitted);
void sandwich_free(struct sandwich *sandwich);

#endif
