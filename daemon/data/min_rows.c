#include "data/min_rows.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"

size_t *table_count_levels(const struct table *table, size_t column)
{
    const struct rows *rows = &table->rows;
    size_t levels = table_levels(table, column)->count, *counts = NEW(size_t, levels);
    for (size_t i = 0; levels && i < rows->count; i++) {
        double level = column == NOT_FOUND ? rows->targets[i] : rows_dense(rows, i)[column];
        if (!isnan(level))
            counts[(size_t)level] += rows_weight(rows, i) > 0;
    }
    return counts;
}

static bool check_levels(const struct table *table, size_t column, uint64_t min_rows,
                         struct error *error, struct error *shareable)
{
    const struct strings *names = table_levels(table, column);
    const char *name = table_column_name(table, column, "label");
    size_t *counts = table_count_levels(table, column), rare = 0;
    while (rare < names->count && counts[rare] >= min_rows)
        rare++;
    if (rare < names->count) {
        error_set(error,
                  "%s: column '%s': only %zu rows have '%s', and min-rows is %" PRIu64
                  "; merge that level with another, or remove its rows",
                  table->path, name, counts[rare], names->items[rare], min_rows);
        error_set(shareable,
                  "column '%s' has a level with fewer rows than this site's min-rows; its own "
                  "status says which",
                  name);
    }
    free(counts);
    return rare == names->count;
}

bool min_rows_check(const struct table *table, uint64_t min_rows, struct error *error,
                    struct error *shareable)
{
    size_t rows = 0;
    if (!min_rows || !table->rows.count)
        return true;
    for (size_t i = 0; i < table->rows.count; i++)
        rows += rows_weight(&table->rows, i) > 0;
    if (rows < min_rows) {
        error_set(shareable, "it has fewer rows than its min-rows, so it will not take part");
        return FAIL(error, "%s: there are only %zu rows, and min-rows is %" PRIu64, table->path,
                    rows, min_rows);
    }
    for (size_t j = 0; j < table->column_count; j++)
        if (!check_levels(table, j, min_rows, error, shareable))
            return false;
    return check_levels(table, NOT_FOUND, min_rows, error, shareable);
}
