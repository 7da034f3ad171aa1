#include "data/design.h"

#include <math.h>
#include <stdlib.h>

#include "base/assert.h"
#include "base/memory.h"
#include "base/vector.h"
#include "data/spelling.h"

static void recode_labels(struct rows *design, const struct strings *local,
                          const struct schema *schema)
{
    double *codes = NEW(double, local->count);
    size_t *places = spelling_match(&schema->labels, local);
    for (size_t i = 0; i < local->count; i++) {
        size_t place = places[i];
        bool positive = place != NOT_FOUND &&
                        levels_find(&schema->positive, schema->labels.items[place]) != NOT_FOUND;
        codes[i] = place == NOT_FOUND        ? (double)NAN
                   : !schema->positive.count ? (double)place
                   : positive                ? 1
                                             : -1;
    }
    for (size_t i = 0; local->count && i < design->count; i++)
        if (!isnan(design->targets[i]))
            design->targets[i] = codes[(size_t)design->targets[i]];
    free(places);
    free(codes);
}

static void renumber_indices(struct rows *rows, const struct schema *schema)
{
    struct index_finder finder = index_finder_open(&schema->indices);
    size_t kept = 0, e = 0;
    for (size_t i = 0; i < rows->count; i++) {
        for (; e < rows->starts[i + 1]; e++) {
            size_t feature = index_find(&finder, rows->indices[e]);
            if (feature == NOT_FOUND)
                continue;
            if (rows->values)
                rows->values[kept] = rows->values[e];
            rows->indices[kept++] = (uint32_t)feature;
        }
        rows->starts[i + 1] = kept;
    }
    rows->entries = kept;
    rows->width = schema->features;
    index_finder_close(&finder);
}

static void reorder_columns(struct rows *rows, const size_t *places)
{
    size_t fixed = 0;
    while (fixed < rows->width && places[fixed] == fixed)
        fixed++;
    double *copy = NEW(double, rows->width);
    for (size_t i = 0; fixed < rows->width && i < rows->count; i++) {
        double *values = rows_dense(rows, i);
        vector_copy(rows->width, copy, values);
        for (size_t j = 0; j < rows->width; j++)
            values[places[j]] = copy[j];
    }
    free(copy);
}

/* `features` has the feature of each local level, or NOT_FOUND. */
static void add_category(struct rows *design, const struct schema_column *column,
                         const size_t *features, double level)
{
    if (isnan(level)) {
        for (size_t k = 0; k + column->has_reference < column->levels.count; k++)
            rows_add_entry(design, column->feature + k, NAN);
    } else if (features[(size_t)level] != NOT_FOUND) {
        rows_add_entry(design, features[(size_t)level], 1);
    }
}

static void expand_categories(struct rows *design, const struct table *table,
                              const struct schema *schema, const size_t *places)
{
    const struct rows *raw = &table->rows;
    size_t **features = NEW(size_t *, raw->width);
    for (size_t j = 0; j < raw->width; j++) {
        const struct strings *local = &table->columns[j].levels.names;
        const struct schema_column *column = &schema->columns[places[j]];
        features[places[j]] = spelling_match(&column->levels, local);
        for (size_t k = 0; k < local->count; k++) {
            size_t level = features[places[j]][k];
            bool has_feature = level != NOT_FOUND && level >= column->has_reference;
            features[places[j]][k] =
                has_feature ? column->feature + level - column->has_reference : NOT_FOUND;
        }
    }
    rows_start(design, schema->features, true, raw->weights != NULL);
    for (size_t i = 0; i < raw->count; i++) {
        const double *values = rows_dense(raw, i);
        for (size_t j = 0; j < raw->width; j++) {
            if (schema->columns[j].type == COLUMN_CATEGORY)
                add_category(design, &schema->columns[j], features[j], values[j]);
            else if (values[j] != 0)
                rows_add_entry(design, schema->columns[j].feature, values[j]);
        }
        rows_end_row(design, raw->targets[i], rows_weight(raw, i));
    }
    for (size_t j = 0; j < raw->width; j++)
        free(features[j]);
    free(features);
}

static bool has_categories(const struct schema *schema)
{
    for (size_t j = 0; j < schema->column_count; j++)
        if (schema->columns[j].type == COLUMN_CATEGORY)
            return true;
    return false;
}

void design_build(struct rows *design, struct table *table, const struct schema *schema)
{
    if (!table->rows.count) {
        rows_start(design, schema->features, true, false);
        return;
    }
    size_t *places = schema_match(schema, table);
    if (table->columns)
        reorder_columns(&table->rows, places);
    else
        renumber_indices(&table->rows, schema);
    if (table->columns && has_categories(schema)) {
        expand_categories(design, table, schema, places);
        rows_free(&table->rows);
    } else {
        *design = table->rows;
        table->rows = (struct rows){0};
    }
    free(places);
    rows_compact(design);
    recode_labels(design, &table->labels.names, schema);
}

void design_recode(struct rows *rows, struct table *table, const struct schema *schema)
{
    if (!table->rows.count) {
        rows_start(rows, schema->column_count, false, false);
        return;
    }
    ASSERT(table->columns && table->column_count == schema->column_count);
    *rows = table->rows;
    table->rows = (struct rows){0};
    size_t *places = schema_match(schema, table);
    for (size_t j = 0; j < rows->width; j++) {
        const struct strings *local = &table->columns[j].levels.names;
        size_t *levels = spelling_match(&schema->columns[places[j]].levels, local);
        for (size_t i = 0; local->count && i < rows->count; i++) {
            double *value = &rows_dense(rows, i)[j];
            size_t level = isnan(*value) ? NOT_FOUND : levels[(size_t)*value];
            *value = level == NOT_FOUND ? (double)NAN : (double)level;
        }
        free(levels);
    }
    reorder_columns(rows, places);
    free(places);
    recode_labels(rows, &table->labels.names, schema);
}

void design_fill(struct rows *design, const double *means)
{
    for (size_t i = 0; design->values && i < design->count; i++) {
        struct row row = rows_at(design, i);
        for (size_t k = 0; k < row.count; k++)
            if (isnan(row.values[k]))
                row.values[k] = means[row_index(&row, k)];
    }
}
