#include "analysis/regression/finish/ridge.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"

/* The penalty's Hessian times the first `size` coefficients, in a new vector. */
static double *multiply(const struct ridge *ridge, const struct basis *basis, const double *vector,
                        size_t size)
{
    size_t classes = basis->classes;
    double *product = NEW(double, basis->n);
    for (size_t p = basis->intercepts; p < size; p++)
        product[p] = ridge->l2 * vector[p];
    for (size_t p = basis->intercepts; ridge->centred && p < size; p += classes) {
        double mean = vector_sum(classes, product + p) / (double)classes;
        for (size_t k = 0; k < classes; k++)
            product[p + k] -= mean;
    }
    return product;
}

double ridge_product(const struct ridge *ridge, const struct basis *basis, const double *a,
                     const double *b)
{
    double *product = multiply(ridge, basis, a, basis->n), sum = vector_dot(basis->n, product, b);
    free(product);
    return sum;
}

static void add_entry(const struct gram_sums *sums, size_t p, size_t q, double entry)
{
    sums->hessian[triangle_place(p, q)] += entry;
    sums->magnitudes[p] += p == q ? entry : 0;
}

static void add_usual_row(const struct ridge *ridge, const struct basis *basis, size_t p,
                          const struct gram_sums *sums)
{
    double curvature = ridge->l2 / basis_scale(basis, p) / basis_scale(basis, p);
    for (size_t q = p - p % basis->classes; q <= p; q++)
        if (!basis->vectors[q])
            add_entry(sums, p, q, curvature * ((p == q) - ridge->centred / (double)basis->classes));
}

static void add_refined_row(const struct ridge *ridge, const struct basis *basis, size_t p,
                            const struct gram_sums *sums)
{
    double *product = multiply(ridge, basis, basis->vectors[p], p + 1);
    for (size_t q = 0; q < basis->n; q++)
        if (q <= p || !basis->vectors[q])
            add_entry(sums, p, q, basis_dot(basis, q, product));
    free(product);
}

void ridge_add_penalty(const struct ridge *ridge, const struct basis *basis, const double *point,
                       const struct gram_sums *sums)
{
    if (ridge->l2 == 0)
        return;
    double *gradient = multiply(ridge, basis, point, basis->n);
    *sums->value += vector_dot(basis->n, gradient, point) / 2;
    for (size_t p = basis->intercepts; p < basis->n; p++) {
        sums->gradient[p] += basis_dot(basis, p, gradient);
        (basis->vectors[p] ? add_refined_row : add_usual_row)(ridge, basis, p, sums);
    }
    free(gradient);
}
