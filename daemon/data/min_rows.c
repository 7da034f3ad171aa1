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
        double level = table_value(table, i, column);
        if (!isnan(level))
            counts[(size_t)level] += rows_weight(rows, i) > 0;
    }
    return counts;
}

static const char *rows_have(size_t count)
{
    return count == 1 ? "row has" : "rows have";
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
                  "%s: column '%s': only %zu %s '%s', and min-rows is %" PRIu64
                  "; merge that level with another, or remove its rows",
                  table->path, name, counts[rare], rows_have(counts[rare]), names->items[rare],
                  min_rows);
        error_set(shareable,
                  "column '%s' has a level with fewer rows than this site's min-rows; its own "
                  "status says which",
                  name);
    }
    free(counts);
    return rare == names->count;
}

/* A row's label, or the number after the labels' if it has none. */
static size_t group_of(const struct table *table, size_t row)
{
    double label = table->rows.targets[row];
    return isnan(label) ? table->labels.names.count : (size_t)label;
}

static bool check_ungrouped(const struct table *table, uint64_t min_rows, struct error *error,
                            struct error *shareable)
{
    size_t rows = 0;
    for (size_t i = 0; table->target && i < table->rows.count; i++)
        rows += isnan(table->rows.targets[i]) && rows_weight(&table->rows, i) > 0;
    if (!rows || rows >= min_rows)
        return true;
    error_set(shareable,
              "column '%s' has a group with fewer rows than this site's min-rows; its own status "
              "says which",
              table->target);
    return FAIL(error,
                "%s: column '%s': only %zu %s no value, and min-rows is %" PRIu64
                "; all rows less the groups would give those away, so fill them in or remove them",
                table->path, table->target, rows, rows_have(rows), min_rows);
}

/* `level` is NULL for a column of numbers. */
static bool refuse_cell(const struct table *table, size_t column, const char *level, size_t group,
                        size_t rows, uint64_t min_rows, struct error *error)
{
    const struct strings *groups = &table->labels.names;
    struct error has, where = {""};
    if (level)
        error_set(&has, "'%.60s'", level);
    else
        error_set(&has, "a value");
    if (group < groups->count)
        error_set(&where, " where '%s' is '%.60s'", table->target, groups->items[group]);
    else if (table->target)
        error_set(&where, " where '%s' is missing", table->target);
    return FAIL(error,
                "%s: column '%s': only %zu %s %s%s, and min-rows is %" PRIu64
                "; leave the column out with --ignore%s",
                table->path, table->columns[column].name, rows, rows_have(rows), has.text,
                where.text, min_rows, level ? ", or merge levels or groups" : "");
}

/* A cell has the rows of one group that have one level, or for numbers any value. */
static bool check_cells(const struct table *table, size_t column, uint64_t min_rows,
                        struct error *error, struct error *shareable)
{
    const struct strings *levels = table_levels(table, column);
    size_t groups = table->labels.names.count + 1, cells = groups * MAX(levels->count, 1);
    size_t *counts = NEW(size_t, cells), rare = 0;
    for (size_t i = 0; i < table->rows.count; i++) {
        double value = table_value(table, i, column);
        if (!isnan(value) && rows_weight(&table->rows, i) > 0)
            counts[(levels->count ? (size_t)value * groups : 0) + group_of(table, i)]++;
    }
    while (rare < cells && (!counts[rare] || counts[rare] >= min_rows))
        rare++;
    if (rare < cells) {
        refuse_cell(table, column, levels->count ? levels->items[rare / groups] : NULL,
                    rare % groups, counts[rare], min_rows, error);
        error_set(shareable,
                  "column '%s' would show fewer rows than this site's min-rows; its own status "
                  "says where",
                  table->columns[column].name);
    }
    free(counts);
    return rare == cells;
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
    if (!check_levels(table, NOT_FOUND, min_rows, error, shareable))
        return false;
    bool sound = !table->keeps_gaps || check_ungrouped(table, min_rows, error, shareable);
    for (size_t j = 0; sound && table->keeps_gaps && j < table->column_count; j++)
        sound = check_cells(table, j, min_rows, error, shareable);
    return sound;
}
