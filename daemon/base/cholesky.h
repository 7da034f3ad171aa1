/* Symmetric positive definite matrices as L L', with the same bits on every machine.
 * A matrix is its lower triangle, packed row by row. */
#ifndef MESHFIT_BASE_CHOLESKY_H
#define MESHFIT_BASE_CHOLESKY_H

#include <stddef.h>

/* Where row i starts, and so also the size of a triangle of i rows. */
static inline size_t triangle(size_t i)
{
    return i * (i + 1) / 2;
}

/* Of the entry between i and j, in either order. */
static inline size_t triangle_place(size_t i, size_t j)
{
    return i > j ? triangle(i) + j : triangle(j) + i;
}

/* Factors `matrix` + damping I, from row `first` on. Stops at the first row whose pivot is not
 * above `least_pivot` times its diagonal entry, and returns that row, or n if there is none. */
size_t cholesky_factor(size_t n, size_t first, const double *matrix, double damping,
                       double least_pivot, double *factor);

/* In place: x <- L x, x <- inverse(L) x, and x <- inverse(L') x. */
void cholesky_multiply(size_t n, const double *factor, double *x);
void cholesky_solve(size_t n, const double *factor, double *x);
void cholesky_solve_transposed(size_t n, const double *factor, double *x);

/* Changes of a symmetric matrix's basis, in place: H <- L H L', and H <- inverse(L) H inverse(L').
 * Each takes about three times as long as cholesky_factor. */
void cholesky_multiply_both_sides(size_t n, const double *factor, double *matrix);
void cholesky_solve_both_sides(size_t n, const double *factor, double *matrix);

#endif
