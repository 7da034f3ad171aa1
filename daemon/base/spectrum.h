/* The extreme eigenvalues of a symmetric matrix that is known only by its products. */
#ifndef MESHFIT_BASE_SPECTRUM_H
#define MESHFIT_BASE_SPECTRUM_H

#include <stddef.h>

struct spectrum {
    double least, greatest;
};

typedef void spectrum_product(void *context, const double *x, double *out);

/* Lanczos' method for at most `steps` products. Both estimates approach from inside. */
struct spectrum spectrum_estimate(size_t n, size_t steps, spectrum_product *product, void *context);

#endif
