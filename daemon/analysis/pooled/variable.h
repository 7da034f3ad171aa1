/* A column of numbers that is spread over the sites, or a group's part of one. */
#ifndef MESHFIT_ANALYSIS_POOLED_VARIABLE_H
#define MESHFIT_ANALYSIS_POOLED_VARIABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct variable {
    double *values; /* this site's, all finite, in any order; the caller owns them */
    size_t own;     /* how many they are */

    /* Of all sites' values, from pooled_mean_sd. The mean of none is NaN, and so is the standard
     * deviation (n - 1) of fewer than two. */
    double count, mean, sd;
    bool varies; /* they are not all equal */
};

/* The rows behind a sum over these variables, for the gate: the fewest that any has here, but 0. */
static inline uint64_t variables_fewest_rows(const struct variable *variables, size_t count)
{
    uint64_t fewest = 0;
    for (size_t v = 0; v < count; v++)
        if (variables[v].own && (!fewest || variables[v].own < fewest))
            fewest = variables[v].own;
    return fewest;
}

#endif
