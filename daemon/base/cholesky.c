/* Work on a matrix goes by panels: PANEL vectors side by side, with entry k of each in line k. Each
 * vector has a lane to itself, so the order of its operations is the same in any register. */
#include "base/cholesky.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/simd.h"
#include "base/vector.h"

enum { PANEL = 32 };

/* One vector */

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

/* Panels */

struct panel {
    double *block, *lines;
    size_t first, end; /* its vectors are these rows, or columns, of a matrix */
};

static struct panel panel_new(size_t n)
{
    double *block = memory_resize(NULL, n * PANEL + LINE_DOUBLES, sizeof *block);
    return (struct panel){.block = block, .lines = start_of_line(block)};
}

/* The rows from `first` on, each as far as its diagonal. Up to line `end`, the rest is 0. */
static void load_rows(struct panel *panel, size_t n, size_t first, const double *matrix)
{
    panel->first = first;
    panel->end = MIN(first + PANEL, n);
    size_t full = panel->end - first == PANEL ? first : 0;
    vector_zero((panel->end - full) * PANEL, panel->lines + full * PANEL);
    for (size_t i = first; i < panel->end; i++)
        for (size_t k = 0; k <= i; k++)
            panel->lines[k * PANEL + i - first] = matrix[triangle(i) + k];
}

static void store_row(const struct panel *panel, size_t i, size_t count, double *matrix)
{
    for (size_t k = 0; k < count; k++)
        matrix[triangle(i) + k] = panel->lines[k * PANEL + i - panel->first];
}

/* How many of the panel's columns row i has, on or below the diagonal. */
static size_t columns_in(const struct panel *panel, size_t i)
{
    return MIN(i + 1, panel->end) - panel->first;
}

/* Whole columns of a symmetric matrix. */
static void load_columns(struct panel *panel, size_t n, size_t first, const double *matrix)
{
    load_rows(panel, n, first, matrix);
    for (size_t i = first; i < n; i++)
        vector_copy(columns_in(panel, i), panel->lines + i * PANEL, matrix + triangle(i) + first);
}

/* line i <- own (line i) + sign (the sum over k < i of row[k] line k) */
VECTORISED static void combine_lines(double *lines, size_t i, double own, double sign,
                                     const double *row)
{
    double sums[PANEL] = {0};
    for (size_t k = 0; k < i; k++)
        for (size_t lane = 0; lane < PANEL; lane++)
            sums[lane] += row[k] * lines[k * PANEL + lane];
    for (size_t lane = 0; lane < PANEL; lane++)
        lines[i * PANEL + lane] = own * lines[i * PANEL + lane] + sign * sums[lane];
}

VECTORISED static void divide_line(double *lines, size_t i, double divisor)
{
    for (size_t lane = 0; lane < PANEL; lane++)
        lines[i * PANEL + lane] /= divisor;
}

/* As cholesky_solve and cholesky_multiply, for each vector of a panel. */
typedef void panel_operation(size_t n, const double *factor, double *lines);

static void solve_panel(size_t n, const double *factor, double *lines)
{
    for (size_t i = 0; i < n; i++) {
        combine_lines(lines, i, 1, -1, factor + triangle(i));
        divide_line(lines, i, factor[triangle(i) + i]);
    }
}

static void multiply_panel(size_t n, const double *factor, double *lines)
{
    for (size_t i = n; i-- > 0;)
        combine_lines(lines, i, factor[triangle(i) + i], 1, factor + triangle(i));
}

/* Matrices */

/* Returns the row at which it stopped. */
static size_t factor_panel(const struct panel *panel, double damping, double least_pivot,
                           double *factor)
{
    solve_panel(panel->first, factor, panel->lines);
    for (size_t i = panel->first; i < panel->end; i++) {
        double *row = factor + triangle(i), *pivot = panel->lines + i * PANEL + i - panel->first;
        double diagonal = *pivot += damping;
        store_row(panel, i, i, factor);
        combine_lines(panel->lines, i, 1, -1, row);
        if (!(*pivot > least_pivot * fabs(diagonal)))
            return i;
        row[i] = sqrt(*pivot);
        divide_line(panel->lines, i, row[i]);
    }
    return panel->end;
}

size_t cholesky_factor(size_t n, size_t first, const double *matrix, double damping,
                       double least_pivot, double *factor)
{
    struct panel panel = panel_new(n);
    size_t done = first;
    for (; first < n && done == first; first += PANEL) {
        load_rows(&panel, n, first, matrix);
        done = factor_panel(&panel, damping, least_pivot, factor);
    }
    free(panel.block);
    return done;
}

/* With T triangular, the lower half of T H T' needs only the lower half of T H. A column of H
 * reaches into the earlier columns of that half, so the last are overwritten first. */
static void apply_on_both_sides(size_t n, panel_operation *apply, const double *factor,
                                double *matrix)
{
    struct panel panel = panel_new(n);
    for (size_t panels = (n + PANEL - 1) / PANEL; panels-- > 0;) {
        load_columns(&panel, n, panels * PANEL, matrix);
        apply(n, factor, panel.lines);
        for (size_t i = panel.first; i < n; i++)
            vector_copy(columns_in(&panel, i), matrix + triangle(i) + panel.first,
                        panel.lines + i * PANEL);
    }
    for (size_t first = 0; first < n; first += PANEL) {
        load_rows(&panel, n, first, matrix);
        apply(panel.end, factor, panel.lines);
        for (size_t i = first; i < panel.end; i++)
            store_row(&panel, i, i + 1, matrix);
    }
    free(panel.block);
}

void cholesky_multiply_both_sides(size_t n, const double *factor, double *matrix)
{
    apply_on_both_sides(n, multiply_panel, factor, matrix);
}

void cholesky_solve_both_sides(size_t n, const double *factor, double *matrix)
{
    apply_on_both_sides(n, solve_panel, factor, matrix);
}
