#include "base/cholesky.h"

#include <math.h>

#include "base/vector.h"

size_t cholesky_factor(size_t n, size_t first, const double *matrix, double damping,
                       double least_pivot, double *factor)
{
    for (size_t i = first; i < n; i++) {
        double *row = factor + triangle(i);
        vector_copy(i + 1, row, matrix + triangle(i));
        cholesky_solve(i, factor, row);
        double diagonal = row[i] + damping, pivot = diagonal - vector_dot(i, row, row);
        if (!(pivot > least_pivot * fabs(diagonal)))
            return i;
        row[i] = sqrt(pivot);
    }
    return n;
}

void cholesky_multiply(size_t n, const double *factor, double *x)
{
    for (size_t i = n; i-- > 0;)
        x[i] = vector_dot(i + 1, factor + triangle(i), x);
}

void cholesky_solve(size_t n, const double *factor, double *x)
{
    for (size_t i = 0; i < n; i++)
        x[i] = (x[i] - vector_dot(i, factor + triangle(i), x)) / factor[triangle(i) + i];
}

void cholesky_solve_transposed(size_t n, const double *factor, double *x)
{
    for (size_t i = n; i-- > 0;) {
        x[i] /= factor[triangle(i) + i];
        vector_add(i, x, -x[i], factor + triangle(i));
    }
}
