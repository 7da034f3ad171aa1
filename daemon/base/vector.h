/* Vector arithmetic in a fixed order and without fused operations. Unlike BLAS, it gives the same
 * bits on every machine, so shared decisions may rest on it. */
#ifndef MESHFIT_BASE_VECTOR_H
#define MESHFIT_BASE_VECTOR_H

#include <stdbool.h>
#include <stddef.h>

void vector_zero(size_t n, double *out);
void vector_copy(size_t n, double *out, const double *x);

/* out *= a */
void vector_scale(size_t n, double *out, double a);

/* out += a x */
void vector_add(size_t n, double *out, double a, const double *x);

/* out = a x + b y; `out` may be either. */
void vector_blend(size_t n, double *out, double a, const double *x, double b, const double *y);

double vector_dot(size_t n, const double *x, const double *y);
double vector_sum(size_t n, const double *x);

/* Both are Euclidean. */
double vector_norm(size_t n, const double *x);
double vector_distance(size_t n, const double *x, const double *y);

/* The largest absolute value. */
double vector_peak(size_t n, const double *x);

bool vector_is_finite(size_t n, const double *x);

#endif
