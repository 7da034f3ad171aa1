#include "data/csv.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "data/decimal.h"
#include "data/record.h"
#include "data/roles.h"
#include "data/sniff.h"

/* Most files are read in one pass. If their numbers leave the decimal mark in doubt, a pass that
 * only scans them settles it, and the rows are read again. */
struct reader {
    struct table *table;
    const struct reading *reading;
    const struct gaps *gaps;
    struct outline outline;
    struct records records;
    struct strings names;
    enum role *roles;
    size_t by;      /* the column that groups the rows, or NOT_FOUND */
    char *decimals; /* each column's mark */
    bool marks_are_settled, needs_scan;
    struct decimal_scan scan;

    char **cells; /* of the row being read, one for each name */
    size_t levels, last_line;
    size_t totals, total_line; /* rows that start with the word "total", and the last one's line */
};

static bool name_columns(struct reader *reader, size_t width, bool has_header, struct error *error)
{
    for (size_t j = 0; j < width; j++) {
        const char *cell = !has_header                 ? NULL
                           : j < reader->records.count ? reader->records.cells[j]
                                                       : "";
        if (cell && j == 0 && text_after(cell, "# ")) /* as NumPy writes a header */
            cell += 2;
        if (cell && !encoding_check(cell, reader->table->may_guess, error))
            return FAIL_IN(error, "the name of column %zu", j + 1);
        char *name = cell && *cell ? source_to_utf8(cell)
                                   : text_format(cell ? "(column %zu)" : "%zu", j + 1);
        strings_add(&reader->names, name);
        free(name);
    }
    return true;
}

static bool start_table(struct reader *reader, struct error *error)
{
    struct table *table = reader->table;
    size_t width = reader->outline.width - reader->outline.short_header;
    bool has_header = table->dialect.header == HEADER_YES, weighted = false;
    if (!width) /* it was empty when it was sniffed */
        return FAIL(error, "the file changed while it was being read");
    table->may_guess = !reader->records.source.encoding;
    reader->roles = NEW(enum role, width);
    reader->decimals = memset(NEW(char, width), table->dialect.decimal, width);
    if (table->dialect.row_names == ROW_NAMES_YES && !reader->outline.short_header)
        reader->roles[0] = ROLE_IGNORED;
    if (!name_columns(reader, width, has_header, error) ||
        !roles_assign(&reader->names, has_header, reader->reading, reader->roles, &reader->by,
                      error))
        return false;
    table->columns = NEW(struct column, width);
    for (size_t j = 0; j < width; j++) {
        enum role role = reader->roles[j];
        weighted |= role == ROLE_WEIGHT;
        if (role == ROLE_TARGET || j == reader->by)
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

/* Ends this pass. */
static bool ask_for_scan(struct reader *reader, struct error *error)
{
    reader->needs_scan = true;
    return FAIL(error, "the decimal mark is in doubt");
}

/* Levels and labels are taken as they are written, but for a decimal comma. */
static bool holds_quantities(const struct reader *reader, size_t j)
{
    enum role role = reader->roles[j];
    return role != ROLE_IGNORED && role != ROLE_CATEGORY &&
           (role != ROLE_TARGET || !reader->reading->target_is_class);
}

/* For a cell that is not a plain number. Sets `*value` to the number that it is, or to NaN if it is
 * text. */
static bool read_unusual(struct reader *reader, size_t j, double *value, struct error *error)
{
    const char *cell = reader->cells[j];
    char decimal = reader->decimals[j];
    bool quantity = holds_quantities(reader, j);
    *value = NAN;
    if ((!quantity && (reader->roles[j] != ROLE_TARGET || decimal != ',')) ||
        !cell_resembles_number(cell))
        return true;
    if (quantity && !reader->marks_are_settled && cell_classify(cell))
        return ask_for_scan(reader, error);
    return (quantity && cell_read_grouped(cell, decimal, value)) ||
           FAIL(error,
                "'%.60s' is not a plain finite number with a decimal %s; remove any unit, or see "
                "--decimal, --missing-codes and --categorical",
                cell, decimal == ',' ? "comma" : "point");
}

/* `*value` comes as the cell's number, or as NaN. */
static bool read_feature(struct reader *reader, struct column *column, const char *cell,
                         double *value, struct error *error)
{
    bool is_number = !isnan(*value), declared = column->type == COLUMN_CATEGORY && !column->line;
    if (is_number && column->type == COLUMN_NUMBER)
        return true;
    if (column->type == COLUMN_EMPTY) {
        column->type = is_number ? COLUMN_NUMBER : COLUMN_CATEGORY;
        column->line = reader->records.line;
    } else if (column->type == COLUMN_NUMBER) {
        return FAIL(error,
                    "'%.60s' is not a number; correct it, name it in --missing-codes, or name the "
                    "column in --categorical",
                    cell);
    } else if (is_number && !declared) {
        return FAIL(error,
                    "%s is a number, but line %zu has '%.60s'; correct one of them, name the text "
                    "in --missing-codes, or name the column in --categorical",
                    cell, column->line, column->levels.names.items[0]);
    }
    size_t known = column->levels.names.count;
    if (column->type == COLUMN_CATEGORY &&
        !levels_read(&column->levels, cell, reader->table->may_guess, value, error))
        return false;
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
    enum role role = reader->roles[j];
    char *cell = reader->cells[j];
    if (!cell_read_plain(cell, reader->decimals[j], value) &&
        !read_unusual(reader, j, value, error))
        return false;
    if (role < ROLE_IGNORED)
        return read_feature(reader, &table->columns[feature], cell, value, error);
    if (role == ROLE_WEIGHT)
        return *value >= 0 || FAIL(error, "the weight '%.60s' is not a number from 0 up", cell);
    return table_read_target(table, reader->reading, cell, value, error);
}

/* A byte that does not decode is the cause of whatever else is wrong with its cell. */
static bool blame_cell(const struct reader *reader, size_t j, struct error *error)
{
    encoding_check(reader->cells[j], reader->table->may_guess, error);
    return FAIL_IN(error, "column '%s'", reader->names.items[j]);
}

static bool is_gap(const struct reader *reader, size_t j)
{
    return gaps_match(reader->gaps, reader->cells[j], reader->decimals[j]);
}

/* A column that is left out can still group the rows. Leaves `*label` as it is at a gap. */
static bool read_group(struct reader *reader, double *label, struct error *error)
{
    struct table *table = reader->table;
    char *cell = reader->cells[reader->by];
    double unused;
    if (is_gap(reader, reader->by))
        return true;
    cell_read_plain(cell, reader->decimals[reader->by], &unused); /* for a decimal comma */
    if (!levels_read(&table->labels, cell, table->may_guess, label, error))
        return false;
    return table->labels.names.count <= MAX_GROUPS ||
           FAIL(error, "it has more than %d different values, which are too many groups for --by",
                MAX_GROUPS);
}

/* Decided before any cell is read, so that a dropped row adds no level and no label. */
static bool check_gaps(const struct reader *reader, bool *has_gaps, bool *drop, struct error *error)
{
    const struct reading *reading = reader->reading;
    for (size_t j = 0; j < reader->names.count; j++) {
        const char *cell = reader->cells[j];
        enum role role = reader->roles[j];
        if (!is_gap(reader, j) || role == ROLE_IGNORED)
            continue;
        *has_gaps = true;
        if (role == ROLE_TARGET && reading->schema)
            continue;
        if (reading->missing == MISSING_ERROR)
            return FAIL(error,
                        "column '%s': a value is missing%s%s%s; --missing drop leaves such rows "
                        "out, and --missing mean fills them in%s",
                        reader->names.items[j], *cell ? " ('" : "", cell, *cell ? "')" : "",
                        *cell ? ". If it is a value, name it in --not-missing" : "");
        *drop |= reading->missing == MISSING_DROP || role > ROLE_IGNORED;
    }
    return true;
}

static bool take_cells(struct reader *reader, struct error *error)
{
    const struct records *records = &reader->records;
    const struct table *table = reader->table;
    size_t width = reader->outline.width, count = records->count;
    while (count > width && !*records->cells[count - 1])
        count--;
    reader->cells = records->cells + reader->outline.short_header;
    bool may_be_named = count == width + 1 && table->header_line && !table->dialect.row_names &&
                        records->line == table->body_line;
    return count == width ||
           FAIL(error, "this row has %zu columns, but the file has %zu%s", count, width,
                may_be_named ? "; if each row starts with its name, say so with --row-names yes"
                             : "");
}

static bool scan_row(struct reader *reader, struct error *error)
{
    (void)error;
    for (size_t j = 0; j < reader->names.count; j++)
        if (holds_quantities(reader, j) && !is_gap(reader, j))
            decimal_see(&reader->scan, j, reader->cells[j], reader->records.line);
    return true;
}

/* Where the first rows have only whole numbers, the first cell with a point tells whether the file
 * needs a scan. */
static bool doubts_decimal(struct reader *reader)
{
    struct outline *outline = &reader->outline;
    for (size_t j = 0; outline->only_whole && reader->records.has_point && j < reader->names.count;
         j++) {
        if (!holds_quantities(reader, j) || !strchr(reader->cells[j], '.') || is_gap(reader, j))
            continue;
        enum cell_marks kind = cell_classify(reader->cells[j]);
        outline->doubts_decimal |= kind == CELL_EITHER_POINT;
        outline->only_whole = kind == CELL_NO_NUMBER;
    }
    return outline->doubts_decimal;
}

static bool read_row(struct reader *reader, struct error *error)
{
    const struct records *records = &reader->records;
    size_t width = reader->names.count;
    bool has_gaps = false, drop = false;
    if (!reader->marks_are_settled && doubts_decimal(reader))
        return ask_for_scan(reader, error);
    if (!check_gaps(reader, &has_gaps, &drop, error))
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
        if (has_gaps && is_gap(reader, j))
            *value = NAN;
        else if (!read_cell(reader, j, feature, value, error))
            return blame_cell(reader, j, error);
        feature += role < ROLE_IGNORED;
    }
    if (reader->by != NOT_FOUND && !read_group(reader, &target, error))
        return blame_cell(reader, reader->by, error);
    const char *first = records->cells[0];
    bool is_word = *first > '9'; /* spares most rows the search */
    if (is_word && text_choice(first, "total|totals|total:|sum|grand total") != NOT_FOUND) {
        reader->totals++;
        reader->total_line = records->line;
    }
    reader->last_line = records->line;
    reader->table->has_empty_rows |= !records->filled && records->count > 1;
    table_end_row(reader->table, reader->reading, records->line, target, weight);
    return true;
}

typedef bool row_visitor(struct reader *reader, struct error *error);

static bool read_record(struct reader *reader, row_visitor *visit, struct error *error)
{
    struct table *table = reader->table;
    size_t line = reader->records.line;
    if (!reader->roles && !start_table(reader, error))
        return false;
    if (line == table->header_line)
        return true;
    if (!table->body_line)
        table->body_line = line;
    return take_cells(reader, error) && visit(reader, error);
}

/* Where gaps are counted, a row of empty cells is a row of gaps, as it is for R and pandas. */
static bool is_in_table(const struct reader *reader)
{
    const struct records *records = &reader->records;
    const struct outline *outline = &reader->outline;
    if (records->filled)
        return records->line >= outline->first_line;
    return outline->first_line && records->count >= outline->width &&
           (records->line > outline->first_line || reader->table->dialect.header == HEADER_NO);
}

static bool pass_over_rows(struct reader *reader, row_visitor *visit, struct error *error)
{
    struct table *table = reader->table;
    struct records *records = &reader->records;
    bool sound = records_open(records, table->path, table->dialect.delimiter,
                              table->dialect.encoding, error);
    records->keeps_empty = table->keeps_gaps;
    while (sound && records_next(records, error))
        if (is_in_table(reader))
            sound = read_record(reader, visit, error) ||
                    FAIL_IN(error, "%s:%zu", table->path, records->line);
    sound &= !records->source.failed;
    if (records->source.looks_utf8 && !table->notes[NOTE_LOOKS_UTF8])
        table->notes[NOTE_LOOKS_UTF8] = text_format(
            "the data is read as %s, as was asked, but it looks like UTF-8; if it is, give no "
            "encoding for this file",
            records->source.encoding);
    records_close(records);
    return sound;
}

static void forget_rows(struct reader *reader)
{
    struct table *table = reader->table;
    bool weighted = table->rows.weights != NULL;
    for (size_t j = 0; j < table->column_count; j++) {
        struct column *column = &table->columns[j];
        levels_free(&column->levels);
        column->type = column->line ? COLUMN_EMPTY : column->type;
        column->line = 0;
    }
    levels_free(&table->labels);
    rows_free(&table->rows);
    rows_start(&table->rows, table->column_count, false, weighted);
    table->dropped = reader->levels = reader->totals = 0;
}

/* The mark that the first rows show, or else that of the site's other file, or 0. */
static char likely_decimal(const struct reader *reader)
{
    const struct dialect *sibling = reader->reading->sibling;
    if (reader->outline.decimal || !sibling ||
        sibling->delimiter != reader->table->dialect.delimiter)
        return reader->outline.decimal;
    return sibling->decimal;
}

static bool settle_marks(struct reader *reader, struct error *error)
{
    struct table *table = reader->table;
    decimal_start(&reader->scan, table->path, &reader->names);
    bool sound = pass_over_rows(reader, scan_row, error);
    table->dialect.decimal = likely_decimal(reader);
    sound = sound && decimal_choose(&reader->scan, &table->dialect.decimal,
                                    &table->notes[NOTE_DECIMAL], error);
    for (size_t j = 0; j < reader->names.count; j++)
        reader->decimals[j] = reader->scan.columns[j].decimal;
    reader->marks_are_settled = true;
    decimal_free(&reader->scan);
    return sound;
}

bool csv_read(struct table *table, const struct reading *reading, const struct gaps *gaps,
              struct error *error)
{
    struct reader reader = {.table = table,
                            .reading = reading,
                            .gaps = gaps,
                            .marks_are_settled = table->dialect.decimal != 0};
    if (!sniff(table->path, gaps, &table->dialect, &reader.outline, error))
        return false;
    if (!table->dialect.decimal && reader.outline.first_line)
        table->dialect.decimal = likely_decimal(&reader) == ',' ? ',' : '.';
    bool sound = pass_over_rows(&reader, read_row, error);
    if (reader.needs_scan) {
        forget_rows(&reader);
        sound = settle_marks(&reader, error) && pass_over_rows(&reader, read_row, error);
    }
    if (sound && reader.totals == 1 && reader.total_line == reader.last_line &&
        table->rows.count > 2)
        sound = FAIL(error, "%s:%zu: this last row looks like a total of the others; remove it",
                     table->path, reader.last_line);
    if (!table->rows.targets)
        rows_start(&table->rows, 0, false, false);
    strings_free(&reader.names);
    free(reader.roles);
    free(reader.decimals);
    return sound;
}
