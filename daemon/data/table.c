#include "data/table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "base/number.h"
#include "data/csv.h"
#include "data/libsvm.h"

static const char delimiters[] = "\0,;\t| ", decimals[] = "\0.,";
static const char *const delimiter_names[] = {"auto", "comma", "semicolon", "tab", "bar", "space"};

bool dialect_has_key(const char *key)
{
    return text_choice(key, "format|header|delimiter|decimal") != NOT_FOUND;
}

bool dialect_set(struct dialect *dialect, const char *key, const char *value, struct error *error)
{
    unsigned choice = 0;
    bool known;
    if (text_equal(key, "format")) {
        known = text_parse_choice(value, "auto|csv|libsvm", &choice, error);
        dialect->format = choice;
    } else if (text_equal(key, "header")) {
        known = text_parse_choice(value, "auto|yes|no", &choice, error);
        dialect->header = choice;
    } else if (text_equal(key, "delimiter")) {
        known = text_parse_choice(value, "auto|comma|semicolon|tab|bar|space", &choice, error);
        dialect->delimiter = delimiters[choice];
    } else {
        known = text_parse_choice(value, "auto|point|comma", &choice, error);
        dialect->decimal = decimals[choice];
    }
    return known || FAIL_IN(error, "%s", key);
}

void dialect_format(const struct dialect *dialect, struct buffer *out)
{
    if (dialect->format)
        buffer_print(out, "format = %s\n", dialect->format == FORMAT_CSV ? "csv" : "libsvm");
    if (dialect->header)
        buffer_print(out, "header = %s\n", dialect->header == HEADER_YES ? "yes" : "no");
    for (size_t i = 1; i < COUNT_OF(delimiter_names); i++)
        if (dialect->delimiter == delimiters[i])
            buffer_print(out, "delimiter = %s\n", delimiter_names[i]);
    if (dialect->decimal)
        buffer_print(out, "decimal = %s\n", dialect->decimal == ',' ? "comma" : "point");
}

bool table_read(struct table *table, const char *path, const struct reading *reading,
                struct error *error)
{
    *table = (struct table){.path = text_copy(path), .dialect = reading->dialect};
    if (!table->dialect.format && !libsvm_detect(path, &table->dialect.format, error))
        return false;
    return (table->dialect.format == FORMAT_LIBSVM ? libsvm_read : csv_read)(table, reading, error);
}

bool table_is_missing(const char *text)
{
    return !*text ||
           (strchr("?Nn#", *text) && text_choice(text, "?|NA|N/A|NaN|null|#N/A") != NOT_FOUND);
}

bool table_read_target(struct table *table, const struct reading *reading, const char *text,
                       double *target, struct error *error)
{
    if (reading->labelled) {
        *target = (double)levels_number(&table->labels, text);
        return table->labels.names.count <= MAX_LABELS ||
               FAIL(error,
                    "the target has more than %d different labels; for a measured quantity, use a "
                    "model such as linear",
                    MAX_LABELS);
    }
    if (!number_read(text, target))
        return FAIL(error, "the target '%.60s' is not a number", text);
    return !reading->counted || *target >= 0 ||
           FAIL(error, "the target %s is negative, so it is not a count", text);
}

void table_end_row(struct table *table, const struct reading *reading, size_t line, double target,
                   double weight)
{
    if (reading->keep_lines) {
        table->lines = memory_reserve(table->lines, &table->lines_capacity, table->rows.count + 1,
                                      sizeof(size_t));
        table->lines[table->rows.count] = line;
    }
    rows_end_row(&table->rows, target, weight);
}

/* A part knows only the levels that its own rows have, as it would from a file of its own. */
static void renumber(double *number, const struct levels *from, struct levels *to)
{
    if (from->names.count && !isnan(*number))
        *number = (double)levels_number(to, from->names.items[(size_t)*number]);
}

void table_take(struct table *part, const struct table *table, const uint32_t *owners, size_t owner)
{
    const struct rows *from = &table->rows;
    size_t columns = table->columns ? table->column_count : 0;
    *part = (struct table){.path = text_copy(table->path),
                           .dialect = table->dialect,
                           .target = table->target ? text_copy(table->target) : NULL,
                           .columns = table->columns ? NEW(struct column, columns) : NULL,
                           .column_count = columns,
                           .header_line = table->header_line};
    for (size_t j = 0; j < columns; j++) {
        const struct column *column = &table->columns[j];
        part->columns[j] = (struct column){
            .name = text_copy(column->name), .type = column->type, .line = column->line};
    }
    part->dropped = owner ? 0 : table->dropped;
    struct rows *to = &part->rows;
    rows_start(to, from->width, from->starts != NULL, from->weights != NULL);
    for (size_t i = 0; i < from->count; i++) {
        if (owners[i] != owner)
            continue;
        rows_copy_row(to, from, i);
        renumber(&to->targets[to->count - 1], &table->labels, &part->labels);
        for (size_t j = 0; j < columns; j++)
            renumber(&to->values[to->entries - columns + j], &table->columns[j].levels,
                     &part->columns[j].levels);
    }
}

const char *table_column_name(const struct table *table, size_t column, const char *unnamed)
{
    if (column != NOT_FOUND)
        return table->columns[column].name;
    return table->target ? table->target : unnamed;
}

const struct strings *table_levels(const struct table *table, size_t column)
{
    return column == NOT_FOUND ? &table->labels.names : &table->columns[column].levels.names;
}

static uint64_t hash_block(uint64_t hash, const void *block, size_t count, size_t size)
{
    return XXH3_64bits_withSeed(block, block ? count * size : 0, hash);
}

uint64_t table_hash(const struct table *table)
{
    const struct rows *rows = &table->rows;
    uint64_t hash =
        strings_hash(text_hash(0, table->target ? table->target : ""), &table->labels.names);
    for (size_t j = 0; j < table->column_count; j++)
        hash =
            strings_hash(text_hash(hash, table->columns[j].name), &table->columns[j].levels.names);
    hash = hash_block(hash, rows->targets, rows->count, sizeof(double));
    hash = hash_block(hash, rows->weights, rows->count, sizeof(double));
    hash = hash_block(hash, rows->starts, rows->count, sizeof(size_t));
    hash = hash_block(hash, rows->indices, rows->entries, sizeof(uint32_t));
    return hash_block(hash, rows->values, rows->entries, sizeof(double));
}

void table_free(struct table *table)
{
    for (size_t j = 0; j < table->column_count; j++) {
        free(table->columns[j].name);
        levels_free(&table->columns[j].levels);
    }
    free(table->columns);
    free(table->path);
    free(table->target);
    free(table->lines);
    levels_free(&table->labels);
    rows_free(&table->rows);
    *table = (struct table){0};
}
