#include "model/product.h"

#include <cblas.h>
#include <math.h>

#include "base/random.h"
#include "base/simd.h"
#include "base/vector.h"

static double sparse_dot(const struct row *row, const double *weights)
{
    double even = 0, odd = 0;
    size_t k = 0;
    if (row->values) {
        for (; k + 1 < row->count; k += 2) {
            even += row->values[k] * weights[row->indices[k]];
            odd += row->values[k + 1] * weights[row->indices[k + 1]];
        }
    } else {
        for (; k + 1 < row->count; k += 2) {
            even += weights[row->indices[k]];
            odd += weights[row->indices[k + 1]];
        }
    }
    return even + odd + (k < row->count ? row_value(row, k) * weights[row->indices[k]] : 0);
}

static void sparse_add(const struct row *row, double slope, double *gradient)
{
    if (row->values)
        for (size_t k = 0; k < row->count; k++)
            gradient[row->indices[k]] += slope * row->values[k];
    else
        for (size_t k = 0; k < row->count; k++)
            gradient[row->indices[k]] += slope;
}

void product_forward(const struct rows *rows, size_t first, size_t count, size_t classes,
                     const double *weights, double *scores)
{
    int m = (int)count, n = (int)rows->width, c = (int)classes;
    if (!rows->starts && n && c == 1)
        cblas_dgemv(CblasRowMajor, CblasNoTrans, m, n, 1, rows_dense(rows, first), n, weights, 1, 1,
                    scores, 1);
    else if (!rows->starts && n)
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, m, c, n, 1, rows_dense(rows, first),
                    n, weights, c, 1, scores, c);
    for (size_t i = 0; rows->starts && i < count; i++) {
        struct row row = rows_at(rows, first + i);
        if (classes == 1)
            scores[i] += sparse_dot(&row, weights);
        for (size_t k = 0; classes > 1 && k < row.count; k++)
            vector_add(classes, scores + i * classes, row_value(&row, k),
                       weights + row.indices[k] * classes);
    }
}

void product_backward(const struct rows *rows, size_t first, size_t count, size_t classes,
                      const double *slopes, double *gradient)
{
    int m = (int)count, n = (int)rows->width, c = (int)classes;
    if (!rows->starts && n && c == 1)
        cblas_dgemv(CblasRowMajor, CblasTrans, m, n, 1, rows_dense(rows, first), n, slopes, 1, 1,
                    gradient, 1);
    else if (!rows->starts && n)
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, n, c, m, 1, rows_dense(rows, first), n,
                    slopes, c, 1, gradient, c);
    for (size_t i = 0; rows->starts && i < count; i++) {
        struct row row = rows_at(rows, first + i);
        if (classes == 1)
            sparse_add(&row, slopes[i], gradient);
        for (size_t k = 0; classes > 1 && k < row.count; k++)
            vector_add(classes, gradient + row.indices[k] * classes, row_value(&row, k),
                       slopes + i * classes);
    }
}

VECTORISED void row_add_products(const struct row *row, double factor, const double *a,
                                 const double *b, size_t stride, double *restrict sums)
{
    if (!row->indices && stride == 1) {
        for (size_t j = 0, count = row->count; j < count; j++)
            sums[j] += factor * (row->values[j] + a[j]) * (row->values[j] + b[j]);
        return;
    }
    for (size_t k = 0; k < row->count; k++) {
        size_t j = row_index(row, k);
        sums[j * stride] += factor * (row_value(row, k) + a[j]) * (row_value(row, k) + b[j]);
    }
}

enum { CHECK_SIZE = 37, CHECK_CLASSES = 9 };

static bool products_agree(const struct rows *dense, const struct rows *sparse, size_t classes,
                           const double *factor)
{
    double by_blas[CHECK_SIZE * CHECK_CLASSES] = {0}, by_loop[CHECK_SIZE * CHECK_CLASSES] = {0};
    product_forward(dense, 0, CHECK_SIZE, classes, factor, by_blas);
    product_backward(dense, 0, CHECK_SIZE, classes, factor, by_blas);
    product_forward(sparse, 0, CHECK_SIZE, classes, factor, by_loop);
    product_backward(sparse, 0, CHECK_SIZE, classes, factor, by_loop);
    return vector_distance(CHECK_SIZE * classes, by_blas, by_loop) < 1e-10;
}

bool product_self_check(struct error *error)
{
    struct random random = random_stream(0, RANDOM_PROBE, 1);
    struct rows dense, sparse;
    rows_start(&dense, CHECK_SIZE, false, false);
    rows_start(&sparse, CHECK_SIZE, true, false);
    for (size_t i = 0; i < CHECK_SIZE; i++) {
        double *values = rows_open_dense(&dense);
        for (size_t j = 0; j < CHECK_SIZE; j++)
            values[j] = random_uniform(&random);
        rows_end_row(&dense, 0, 1);
        rows_copy_row(&sparse, &dense, i);
    }
    bool right = products_agree(&dense, &sparse, 1, dense.values) &&
                 products_agree(&dense, &sparse, CHECK_CLASSES, dense.values);
    rows_free(&dense);
    rows_free(&sparse);
    return right || FAIL(error,
                         "OpenBLAS (%s) gives wrong products on this processor; upgrade it, or set "
                         "OPENBLAS_CORETYPE to an older processor",
                         openblas_get_config());
}
