#include "data/moments.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"

#define MOST_SQUARES 1e300

/* Sums are taken about each feature's first value, so that a large offset costs no precision. */
static void add_row(struct moments *moments, const struct row *row, double weight,
                    const uint32_t *entry_of, double *pivots)
{
    for (size_t k = 0; k < row->count; k++) {
        uint32_t entry = entry_of[row_index(row, k)];
        double value = row_value(row, k);
        if (!entry-- || value == 0)
            continue;
        if (isnan(value)) {
            moments->missing[entry] += weight;
            continue;
        }
        if (pivots[entry] == 0)
            pivots[entry] = value;
        value -= pivots[entry];
        moments->count[entry] += weight;
        moments->mean[entry] += weight * value;
        moments->spread[entry] += weight * value * value;
    }
}

/* Targets so large that sums of their squares could overflow are left unmeasured. */
static void measure_targets(struct moments *moments, const struct rows *design)
{
    double pivot = design->count ? design->targets[0] : 0, sum = 0, spread = 0;
    for (size_t i = 0; i < design->count; i++)
        sum += rows_weight(design, i) * (design->targets[i] - pivot);
    double mean = pivot + sum / moments->total;
    for (size_t i = 0; i < design->count; i++)
        spread +=
            rows_weight(design, i) * (design->targets[i] - mean) * (design->targets[i] - mean);
    if (spread + moments->total * mean * mean < MOST_SQUARES) {
        moments->target_mean = mean;
        moments->target_spread = spread;
    }
}

void moments_measure(struct moments *moments, const struct rows *design, uint32_t *features,
                     size_t size)
{
    *moments = (struct moments){.size = size,
                                .features = features,
                                .count = NEW(double, size),
                                .mean = NEW(double, size),
                                .spread = NEW(double, size),
                                .missing = NEW(double, size)};
    uint32_t *entry_of = NEW(uint32_t, design->width); /* from 1 */
    double *pivots = NEW(double, size);
    for (size_t i = 0; i < size; i++)
        entry_of[features[i]] = (uint32_t)i + 1;
    for (size_t i = 0; i < design->count; i++) {
        struct row row = rows_at(design, i);
        moments->total += rows_weight(design, i);
        if (rows_weight(design, i) > 0)
            add_row(moments, &row, rows_weight(design, i), entry_of, pivots);
    }
    for (size_t i = 0; i < size; i++) {
        double offset = moments->count[i] > 0 ? moments->mean[i] / moments->count[i] : 0;
        moments->spread[i] = fabs(moments->spread[i] - offset * moments->mean[i]);
        moments->mean[i] = pivots[i] + offset;
    }
    measure_targets(moments, design);
    free(entry_of);
    free(pivots);
}

/* Chan, Golub and LeVeque's update. */
static void pool(double *count, double *mean, double *spread, double other_count, double other_mean,
                 double other_spread)
{
    if (other_count <= 0)
        return;
    double share = other_count / (*count + other_count), gap = other_mean - *mean;
    *spread += other_spread + gap * share * *count * gap;
    *mean += gap * share;
    *count += other_count;
}

void moments_merge(struct moments *moments, size_t i, double count, double mean, double spread)
{
    pool(&moments->count[i], &moments->mean[i], &moments->spread[i], count, mean, spread);
}

void moments_merge_rows(struct moments *moments, double total, double target_mean,
                        double target_spread)
{
    pool(&moments->total, &moments->target_mean, &moments->target_spread, total, target_mean,
         target_spread);
}

bool moments_have_gaps(const struct moments *moments)
{
    for (size_t i = 0; i < moments->size; i++)
        if (moments->missing[i] > 0)
            return true;
    return false;
}

void moments_free(struct moments *moments)
{
    free(moments->features);
    free(moments->count);
    free(moments->mean);
    free(moments->spread);
    free(moments->missing);
    *moments = (struct moments){0};
}

/* The size of a feature's values, not of its curvature: a rare indicator keeps a scale of 1. Only
 * a feature that is nearly always there is measured from its centre. The penalty sets a floor,
 * below which scaling up would only make the penalty steep. A power of two costs no rounding. */
static double choose_scale(const struct moments *moments, size_t i, double present, bool centred,
                           double least)
{
    double count = moments->count[i], mean = moments->mean[i];
    if (count <= 0)
        return 1;
    double share = fmin(count / present, 1), within = moments->spread[i] / count;
    double size = centred && share >= 0.9 && within > 0 ? sqrt(within + (1 - share) * mean * mean)
                                                        : fabs(mean) + sqrt(within);
    size = fmax(size, least);
    return isnormal(size) ? ldexp(1, ilogb(size * M_SQRT2)) : 1;
}

/* Of `count` values with that mean and spread, and zeros up to `total`. */
static double root_mean_square(double count, double mean, double spread, double total)
{
    return total > 0 ? vector_norm(2, (double[]){mean * sqrt(count / total), sqrt(spread / total)})
                     : 0;
}

void scaling_choose(struct scaling *scaling, const struct moments *moments, size_t width,
                    bool intercept, double l2, bool with_means)
{
    *scaling =
        (struct scaling){.centre = intercept && moments->size ? NEW(double, width) : NULL,
                         .means = with_means ? NEW(double, width) : NULL,
                         .sizes = moments->size == width ? NEW(double, width) : NULL,
                         .target_size = root_mean_square(moments->total, moments->target_mean,
                                                         moments->target_spread, moments->total)};
    double least = moments->size < width ? fmin(sqrt(l2), 1) : sqrt(l2); /* the others keep 1 */
    for (size_t i = 0; i < moments->size; i++) {
        double present = moments->total - moments->missing[i];
        double mean = present > 0 ? moments->mean[i] * (moments->count[i] / present) : 0;
        double scale = choose_scale(moments, i, present, intercept, least);
        if (scale != 1 && !scaling->scale) {
            scaling->scale = NEW(double, width);
            for (size_t j = 0; j < width; j++)
                scaling->scale[j] = 1;
        }
        if (scaling->scale)
            scaling->scale[moments->features[i]] = scale;
        if (scaling->centre)
            scaling->centre[moments->features[i]] = mean;
        if (scaling->means)
            scaling->means[moments->features[i]] = mean;
        if (scaling->sizes)
            scaling->sizes[moments->features[i]] =
                root_mean_square(moments->count[i], moments->mean[i], moments->spread[i], present);
    }
}

void scaling_free(struct scaling *scaling)
{
    free(scaling->centre);
    free(scaling->scale);
    free(scaling->means);
    free(scaling->sizes);
    *scaling = (struct scaling){0};
}
