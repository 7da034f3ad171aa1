#include "base/cholesky.h"
#include "base/random.h"
#include "base/vector.h"
#include "check.h"

enum { MOST = 100, ENTRIES = MOST * (MOST + 1) / 2 };

/* On both sides of each multiple of a panel's width. */
static const size_t sizes[] = {1, 2, 7, 31, 32, 33, 64, 65, MOST};

/* Positive definite if `diagonal` is above n. */
static void draw(size_t n, double diagonal, double *matrix)
{
    struct random random = {n + (uint64_t)diagonal};
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            matrix[triangle(i) + j] = 2 * random_uniform(&random) - 1 + (i == j ? diagonal : 0);
}

/* The textbook's loops, in which nothing can be reordered. */
static void factor_plainly(size_t n, const double *matrix, double damping, double *factor)
{
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j <= i; j++) {
            double sum = 0, entry = matrix[triangle(i) + j] + (i == j ? damping : 0);
            for (size_t k = 0; k < j; k++)
                sum += factor[triangle(i) + k] * factor[triangle(j) + k];
            factor[triangle(i) + j] =
                i == j ? sqrt(entry - sum) : (entry - sum) / factor[triangle(j) + j];
        }
    }
}

TEST(the_factor_has_the_bits_of_plain_loops_from_any_first_row)
{
    static double matrix[ENTRIES], factor[ENTRIES], wanted[ENTRIES];
    for (size_t s = 0; s < COUNT_OF(sizes); s++) {
        size_t n = sizes[s];
        draw(n, (double)n + 1, matrix);
        factor_plainly(n, matrix, 0.25, wanted);
        for (size_t first = 0; first <= n; first += n / 3 + 1) {
            vector_zero(ENTRIES, factor);
            vector_copy(triangle(first), factor, wanted);
            assert_int_equal(cholesky_factor(n, first, matrix, 0.25, 0, factor), n);
            assert_memory_equal(factor, wanted, triangle(n) * sizeof(double));
        }
    }
}

TEST(factoring_stops_at_the_first_bad_pivot)
{
    static double matrix[ENTRIES], factor[ENTRIES];
    for (size_t bad = 0; bad < MOST; bad++) {
        draw(MOST, MOST + 1, matrix);
        matrix[triangle(bad) + bad] = bad % 2 ? NAN : -1;
        assert_int_equal(cholesky_factor(MOST, 0, matrix, 0, 0, factor), bad);
    }
    const double nearly_singular[] = {1, 1, 1 + 1e-9};
    assert_int_equal(cholesky_factor(2, 0, nearly_singular, 0, 1e-8, factor), 1);
    assert_int_equal(cholesky_factor(2, 0, nearly_singular, 0, 1e-10, factor), 2);
}

static double entry_of_product(const double *factor, const double *matrix, size_t i, size_t j)
{
    double sum = 0;
    for (size_t k = 0; k <= i; k++)
        for (size_t l = 0; l <= j; l++)
            sum += factor[triangle(i) + k] * matrix[triangle_place(k, l)] * factor[triangle(j) + l];
    return sum;
}

TEST(a_change_of_basis_is_the_product_and_can_be_undone)
{
    static double factor[ENTRIES], matrix[ENTRIES], changed[ENTRIES];
    for (size_t s = 0; s < COUNT_OF(sizes); s++) {
        size_t n = sizes[s];
        draw(n, 10, factor);
        draw(n, 0, matrix);
        vector_copy(triangle(n), changed, matrix);
        cholesky_multiply_both_sides(n, factor, changed);
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; j <= i; j++)
                assert_near(changed[triangle(i) + j], entry_of_product(factor, matrix, i, j),
                            1e-11);
        cholesky_solve_both_sides(n, factor, changed);
        assert_near(vector_distance(triangle(n), changed, matrix), 0, 1e-12);
    }
}

RUN_TESTS(CASE(the_factor_has_the_bits_of_plain_loops_from_any_first_row),
          CASE(factoring_stops_at_the_first_bad_pivot),
          CASE(a_change_of_basis_is_the_product_and_can_be_undone))
