#include "data/csv.h"

#include <math.h>
#include <stdlib.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "data/record.h"
#include "data/roles.h"
#include "data/sniff.h"

struct reader {
    struct table *table;
    const struct reading *reading;
    struct records records;
    struct strings names;
    enum role *roles;
    size_t levels, last_line;
    size_t totals, total_line; /* rows that start with the word "total", and the last one's line */
};

static void name_columns(struct reader *reader, size_t width, bool has_header)
{
    for (size_t j = 0; j < width; j++) {
        const char *cell = !has_header                 ? NULL
                           : j < reader->records.count ? reader->records.cells[j]
                                                       : "";
        if (cell && j == 0 && text_after(cell, "# ")) /* as NumPy writes a header */
            cell += 2;
        char *name = cell && *cell ? source_to_utf8(cell)
                                   : text_format(cell ? "(column %zu)" : "%zu", j + 1);
        strings_add(&reader->names, name);
        free(name);
    }
}

static bool start_table(struct reader *reader, size_t width, struct error *error)
{
    struct table *table = reader->table;
    bool has_header = table->dialect.header == HEADER_YES, weighted = false;
    name_columns(reader, width, has_header);
    reader->roles = NEW(enum role, width);
    if (!roles_assign(&reader->names, has_header, reader->reading, reader->roles, error))
        return false;
    table->columns = NEW(struct column, width);
    for (size_t j = 0; j < width; j++) {
        enum role role = reader->roles[j];
        weighted |= role == ROLE_WEIGHT;
        if (role == ROLE_TARGET)
            table->target = text_copy(reader->names.items[j]);
        if (role < ROLE_IGNORED)
            table->columns[table->column_count++] = (struct column){
                .name = text_copy(reader->names.items[j]),
                .type = role == ROLE_CATEGORY ? COLUMN_CATEGORY
                        : role == ROLE_NUMBER ? COLUMN_NUMBER
                                              : COLUMN_EMPTY,
            };
    }
    rows_start(&table->rows, table->column_count, false, weighted);
    table->header_line = has_header ? reader->records.line : 0;
    return true;
}

static bool read_feature(struct reader *reader, struct column *column, char *cell, double *value,
                         struct error *error)
{
    bool is_number = cell_read_number(cell, reader->table->dialect.decimal, value);
    if (is_number && column->type == COLUMN_NUMBER)
        return true;
    bool declared = column->type == COLUMN_CATEGORY && !column->line;
    if (!is_number && !declared && cell_resembles_number(cell))
        return FAIL(error,
                    "'%.60s' is not a plain finite number with a decimal %s; remove units and "
                    "thousands separators, or see --decimal and --categorical",
                    cell, reader->table->dialect.decimal == ',' ? "comma" : "point");
    if (column->type == COLUMN_EMPTY) {
        column->type = is_number ? COLUMN_NUMBER : COLUMN_CATEGORY;
        column->line = reader->records.line;
    } else if (column->type == COLUMN_NUMBER) {
        return FAIL(error,
                    "'%.60s' is not a number; correct it, or name the column in --categorical",
                    cell);
    } else if (is_number && !declared) {
        return FAIL(error,
                    "%s is a number, but line %zu has '%.60s'; correct one of them, or name the "
                    "column in --categorical",
                    cell, column->line, column->levels.names.items[0]);
    }
    size_t known = column->levels.names.count;
    if (column->type == COLUMN_CATEGORY)
        *value = (double)levels_number(&column->levels, cell);
    if ((reader->levels += column->levels.names.count - known) > MAX_ALL_LEVELS)
        return FAIL(error, "the columns have more than %d levels in all", MAX_ALL_LEVELS);
    return column->levels.names.count <= MAX_LEVELS ||
           FAIL(error,
                "there are more than %d different levels; leave the column out with --ignore",
                MAX_LEVELS);
}

static bool read_cell(struct reader *reader, size_t j, size_t feature, double *value,
                      struct error *error)
{
    struct table *table = reader->table;
    char *cell = reader->records.cells[j];
    if (reader->roles[j] < ROLE_IGNORED)
        return read_feature(reader, &table->columns[feature], cell, value, error);
    bool is_number = cell_read_number(cell, table->dialect.decimal, value);
    if (reader->roles[j] == ROLE_WEIGHT)
        return (is_number && *value >= 0) ||
               FAIL(error, "the weight '%.60s' is not a number from 0 up", cell);
    if (!is_number && table->dialect.decimal == ',' && cell_resembles_number(cell))
        return FAIL(error, "'%.60s' is not a plain number with a decimal comma", cell);
    return table_read_target(table, reader->reading, cell, value, error);
}

/* Decided before any cell is read, so that a dropped row adds no level and no label. */
static bool check_gaps(const struct reader *reader, bool *drop, struct error *error)
{
    const struct reading *reading = reader->reading;
    for (size_t j = 0; j < reader->names.count; j++) {
        const char *cell = reader->records.cells[j];
        enum role role = reader->roles[j];
        if ((*cell >= '0' && *cell <= '9') || role == ROLE_IGNORED || !table_is_missing(cell) ||
            (role == ROLE_TARGET && reading->schema))
            continue;
        if (reading->missing == MISSING_ERROR)
            return FAIL(error,
                        "column '%s': a value is missing%s%s%s; --missing drop leaves such rows "
                        "out, and --missing mean fills them in",
                        reader->names.items[j], *cell ? " ('" : "", cell, *cell ? "')" : "");
        *drop |= reading->missing == MISSING_DROP || role > ROLE_IGNORED;
    }
    return true;
}

static bool read_row(struct reader *reader, struct error *error)
{
    const struct records *records = &reader->records;
    size_t width = reader->names.count, count = records->count;
    if (!reader->table->body_line)
        reader->table->body_line = records->line;
    while (count > width && !*records->cells[count - 1])
        count--;
    if (count != width)
        return FAIL(error, "this row has %zu columns, but the file has %zu", count, width);
    bool drop = false;
    if (!check_gaps(reader, &drop, error))
        return false;
    reader->table->dropped += drop;
    if (drop)
        return true;

    double *values = rows_open_dense(&reader->table->rows), target = NAN, weight = 1;
    for (size_t j = 0, feature = 0; j < width; j++) {
        enum role role = reader->roles[j];
        if (role == ROLE_IGNORED)
            continue;
        double *value = role == ROLE_TARGET   ? &target
                        : role == ROLE_WEIGHT ? &weight
                                              : &values[feature];
        const char *cell = records->cells[j];
        if ((*cell < '0' || *cell > '9') && table_is_missing(cell))
            *value = NAN;
        else if (!read_cell(reader, j, feature, value, error))
            return FAIL_IN(error, "column '%s'", reader->names.items[j]);
        feature += role < ROLE_IGNORED;
    }
    const char *first = records->cells[0];
    if (*first > '9' && text_choice(first, "total|totals|total:|sum|grand total") != NOT_FOUND) {
        reader->totals++;
        reader->total_line = records->line;
    }
    reader->last_line = records->line;
    table_end_row(reader->table, reader->reading, records->line, target, weight);
    return true;
}

static bool read_record(struct reader *reader, const struct outline *outline, struct error *error)
{
    if (reader->roles)
        return read_row(reader, error);
    return start_table(reader, outline->width, error) &&
           (reader->table->header_line || read_row(reader, error));
}

bool csv_read(struct table *table, const struct reading *reading, struct error *error)
{
    struct outline outline;
    if (!sniff(table->path, &table->dialect, &outline, error))
        return false;
    struct reader reader = {.table = table, .reading = reading};
    struct records *records = &reader.records;
    bool sound = records_open(records, table->path, table->dialect.delimiter, error);
    while (sound && records_next(records, error))
        if (records->line >= outline.first_line)
            sound = read_record(&reader, &outline, error) ||
                    FAIL_IN(error, "%s:%zu", table->path, records->line);
    sound &= !records->source.failed;
    if (sound && reader.totals == 1 && reader.total_line == reader.last_line &&
        table->rows.count > 2)
        sound = FAIL(error, "%s:%zu: this last row looks like a total of the others; remove it",
                     table->path, reader.last_line);
    if (!table->rows.targets)
        rows_start(&table->rows, 0, false, false);
    records_close(records);
    strings_free(&reader.names);
    free(reader.roles);
    return sound;
}
