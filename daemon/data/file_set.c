#include "data/file_set.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "data/libsvm.h"
#include "data/sample.h"

struct set_file *file_set_add(struct file_set *set, const struct data_file *facts)
{
    set->files = memory_reserve(set->files, &set->capacity, set->count + 1, sizeof *set->files);
    struct set_file *file = &set->files[set->count++];
    *file = (struct set_file){.facts = *facts};
    file->facts.path = text_copy(facts->path);
    return file;
}

void file_set_free(struct file_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        free(set->files[i].facts.path);
        csv_free(&set->files[i].csv);
    }
    free(set->files);
    *set = (struct file_set){0};
}

/* From where the last reading ended, if it `goes_on`. */
static struct extent extent_of(const struct set_file *file, bool goes_on)
{
    return (struct extent){file->facts.path, file->facts.inode,
                           goes_on ? file->end.bookmark : (struct bookmark){0}, file->facts.size,
                           file->growing};
}

static bool has_records(const struct set_file *file)
{
    return file->csv.outline.first_line != 0;
}

/* Columns */

/* Where a later file's rows are named, those names are no column of the table. */
static size_t first_column(const struct csv_file *csv)
{
    return csv->dialect.row_names == ROW_NAMES_YES && !csv->outline.short_header;
}

static bool open_file(const struct file_set *set, struct set_file *file, struct csv_file *csv,
                      struct intake *intake, struct error *error)
{
    struct dialect dialect = set->given;
    struct extent extent = extent_of(file, false);
    if (intake->names.count && file != &set->files[set->first])
        dialect.header = intake->has_header ? HEADER_YES : HEADER_NO;
    pulse_beat(intake->means.workers.pulse);
    return csv_open(csv, &extent, &dialect, &intake->gaps, error);
}

static bool refuse_column(const struct file_set *set, const struct set_file *file, const char *name,
                          struct error *error)
{
    const struct set_file *other = set->files;
    while (other + 1 < set->files + set->count &&
           strings_find(&other->csv.names, name) == NOT_FOUND)
        other++;
    return FAIL(error,
                "%s:%zu: there is no column '%s', which %s has; give each file the same columns, "
                "or leave that one out with --ignore",
                file->facts.path, file->csv.outline.first_line, name, other->facts.path);
}

/* Finds each of the intake's names among the file's, and gives it those that it lacks. */
static bool place_names(const struct file_set *set, struct set_file *file, struct intake *intake,
                        struct error *error)
{
    struct csv_file *csv = &file->csv;
    struct strings *names = &intake->names;
    struct levels keys = {0};
    size_t shared = 0, known = names->count;
    bool sound = true;
    free(csv->places);
    csv->places = NEW(size_t, known + csv->names.count);
    for (size_t j = 0; j < known + csv->names.count; j++)
        csv->places[j] = NOT_FOUND;
    for (size_t j = 0; j < known; j++)
        column_number(&keys, names->items[j]);
    for (size_t k = first_column(csv); sound && k < csv->names.count; k++) {
        size_t j = column_number(&keys, csv->names.items[k]);
        shared += j < known;
        if (j >= known && j == names->count)
            strings_add(names, csv->names.items[k]);
        sound = csv->places[j] == NOT_FOUND ||
                FAIL(error, "%s:%zu: columns %zu and %zu are both named '%s'", file->facts.path,
                     csv->outline.first_line, csv->places[j] + 1, k + 1, csv->names.items[k]);
        csv->places[j] = k;
    }
    levels_free(&keys);
    return shared
               ? sound
               : FAIL(error,
                      "%s:%zu: this line has none of the column names of %s; every file needs "
                      "that header. If this one holds no data, give a pattern such as "
                      "'logs/*.csv'",
                      file->facts.path, csv->outline.first_line, set->files[set->first].facts.path);
}

/* The mark that a file's first rows show, or else that of another with its delimiter, or 0. */
static char likely_decimal(const struct file_set *set, const struct csv_file *csv)
{
    char decimal = csv->outline.decimal;
    for (size_t i = 0; !decimal && i < set->count; i++)
        if (set->files[i].csv.dialect.delimiter == csv->dialect.delimiter)
            decimal = set->files[i].csv.outline.decimal;
    return (char)(decimal || set->sibling.delimiter != csv->dialect.delimiter
                      ? decimal
                      : set->sibling.decimal);
}

static char decimal_for(const struct file_set *set, const struct csv_file *csv)
{
    return (char)(set->given.decimal                ? set->given.decimal
                  : likely_decimal(set, csv) == ',' ? ','
                                                    : '.');
}

/* Once the intake has all names, and their roles. */
static bool fit_file(const struct file_set *set, struct set_file *file, struct intake *intake,
                     struct error *error)
{
    struct csv_file *csv = &file->csv;
    size_t width = intake->names.count;
    if (file == &set->files[set->first]) {
        csv->places = NEW(size_t, width);
        for (size_t j = 0; j < width; j++)
            csv->places[j] = j < csv->names.count ? j : NOT_FOUND;
    } else if (!place_names(set, file, intake, error) || intake->names.count > width) {
        return false;
    }
    for (size_t j = 0; j < width; j++)
        if (csv->places[j] == NOT_FOUND && (intake->roles[j] != ROLE_IGNORED || j == intake->by))
            return refuse_column(set, file, intake->names.items[j], error);
    csv->dialect.decimal = decimal_for(set, csv);
    csv->decimals = memset(NEW(char, width), csv->dialect.decimal, width);
    return true;
}

static bool open_all(struct file_set *set, struct intake *intake, struct error *error)
{
    for (struct set_file *file = set->files; file < set->files + set->count; file++) {
        if (!open_file(set, file, &file->csv, intake, error))
            return false;
        if (!has_records(file))
            continue;
        if (intake->names.count) {
            if (!place_names(set, file, intake, error))
                return false;
            continue;
        }
        set->first = (size_t)(file - set->files);
        strings_add_all(&intake->names, &file->csv.names);
        intake->has_header = file->csv.dialect.header == HEADER_YES;
        intake->has_row_names = first_column(&file->csv);
    }
    return true;
}

static bool name_columns(struct file_set *set, struct intake *intake, const struct reading *reading,
                         struct error *error)
{
    const struct set_file *first = &set->files[set->first];
    if (!intake_name_columns(intake, reading, error))
        return FAIL_IN(error, "%s:%zu", first->facts.path, first->csv.outline.first_line);
    for (struct set_file *file = set->files; file < set->files + set->count; file++)
        if (has_records(file) && !fit_file(set, file, intake, error))
            return false;
    return true;
}

/* Rows. Most files are read in one pass. If their numbers leave the decimal mark in doubt, a pass
 * that only scans them settles it, and the rows are read again. */

static enum record_fate read_due(struct file_set *set, struct intake *intake, bool goes_on,
                                 struct error *error)
{
    enum record_fate fate = RECORD_NONE;
    for (size_t i = 0; fate == RECORD_NONE && i < set->count; i++) {
        struct set_file *file = &set->files[i];
        struct extent extent = extent_of(file, goes_on);
        if (goes_on && !file->is_due)
            continue;
        if (intake->table->dialect.format == FORMAT_LIBSVM)
            fate = libsvm_read(&extent, intake, &file->end, error) ? RECORD_NONE : RECORD_FAILED;
        else
            fate = csv_read(&file->csv, &extent, intake, &file->end, error);
        file->is_due = false;
    }
    return fate;
}

/* Files with one delimiter are likely of one origin, so they decide together. */
static bool settle_marks(struct file_set *set, struct csv_file *of, struct intake *intake,
                         struct error *error)
{
    struct decimal_scan scan;
    char delimiter = of->dialect.delimiter, decimal = likely_decimal(set, of);
    bool sound = true;
    decimal_start(&scan, &intake->names);
    for (struct set_file *file = set->files; sound && file < set->files + set->count; file++) {
        struct extent extent = extent_of(file, false);
        if (has_records(file) && file->csv.dialect.delimiter == delimiter)
            sound = csv_scan(&file->csv, &extent, intake, &scan, error);
    }
    sound = sound && decimal_choose(&scan, &decimal, &intake->table->notes[NOTE_DECIMAL], error);
    for (struct set_file *file = set->files; file < set->files + set->count; file++) {
        if (!has_records(file) || file->csv.dialect.delimiter != delimiter)
            continue;
        for (size_t j = 0; j < intake->names.count; j++)
            file->csv.decimals[j] = scan.columns[j].decimal;
        file->csv.dialect.decimal = decimal;
        file->csv.marks_are_settled = true;
    }
    intake->marks_follow_roles = true;
    decimal_free(&scan);
    return sound;
}

static bool read_delimited(struct file_set *set, struct intake *intake,
                           const struct reading *reading, struct error *error)
{
    struct table *table = intake->table;
    if (!open_all(set, intake, error) ||
        (intake->names.count && !name_columns(set, intake, reading, error)))
        return false;
    enum record_fate fate;
    while ((fate = read_due(set, intake, false, error)) == RECORD_IN_DOUBT) {
        struct set_file *file = set->files;
        while (!file->csv.is_in_doubt || file->csv.marks_are_settled)
            file++;
        set->was_scanned = true;
        intake_restart(intake);
        if (!settle_marks(set, &file->csv, intake, error))
            return false;
    }
    const struct csv_file *first = &set->files[set->first].csv;
    table->dialect = first->dialect;
    table->header_line = intake->has_header ? first->outline.first_line : 0;
    table->body_line = first->body_line;
    return fate == RECORD_NONE;
}

/* One file in LIBSVM format makes them all so. The others are empty, or their errors will tell. */
static bool detect_format(const struct file_set *set, enum format *format, struct error *error)
{
    for (size_t i = 0; !set->given.format && *format != FORMAT_LIBSVM && i < set->count; i++) {
        struct extent extent = extent_of(&set->files[i], false);
        if (set->files[i].is_due && !libsvm_detect(&extent, set->given.encoding, format, error))
            return false;
    }
    return true;
}

bool file_set_read(struct file_set *set, struct intake *intake, const struct reading *reading,
                   struct error *error)
{
    struct table *table = intake->table;
    set->given = reading->dialect;
    set->sibling = reading->sibling ? *reading->sibling : (struct dialect){0};
    if (!detect_format(set, &table->dialect.format, error))
        return false;
    set->given.format = table->dialect.format;
    bool sound = table->dialect.format == FORMAT_CSV
                     ? read_delimited(set, intake, reading, error)
                     : libsvm_start(intake, reading, error) &&
                           read_due(set, intake, false, error) == RECORD_NONE;
    table->end_line = set->files[0].end.bookmark.line;
    return sound;
}

/* More rows */

static bool same_names(const struct csv_file *a, const struct csv_file *b)
{
    return strings_hash(0, &a->names) == strings_hash(0, &b->names) &&
           first_column(a) == first_column(b);
}

/* How a file is written is told from its first records, so more of those may tell otherwise. */
static bool reopen_file(struct file_set *set, struct set_file *file, struct intake *intake)
{
    struct csv_file *csv = &file->csv, now;
    struct error unused;
    bool sound = open_file(set, file, &now, intake, &unused);
    if (!csv->body_line && file != &set->files[set->first]) {
        csv_free(csv);
        *csv = now;
        file->end = (struct extent_end){0};
        return sound && (!has_records(file) || fit_file(set, file, intake, &unused));
    }
    sound = sound && same_names(csv, &now) && now.dialect.delimiter == csv->dialect.delimiter &&
            now.dialect.header == csv->dialect.header && now.outline.width == csv->outline.width &&
            now.outline.first_line == csv->outline.first_line;
    csv->outline = now.outline;
    csv_free(&now);
    return sound && (csv->marks_are_settled || !csv->outline.doubts_decimal);
}

static bool reopen_all(struct file_set *set, struct intake *intake, const size_t *order)
{
    for (struct set_file *file = set->files; file < set->files + set->count; file++)
        if (file->is_due && file->csv.rows < SAMPLE_RECORDS && !reopen_file(set, file, intake))
            return false;
    for (const struct set_file *file = set->files; file < set->files + set->count; file++)
        if (has_records(file) && file->csv.dialect.decimal != decimal_for(set, &file->csv))
            return false;
    while (!has_records(&set->files[*order]))
        order++;
    return same_names(&set->files[*order].csv, &set->files[set->first].csv);
}

bool file_set_read_more(struct file_set *set, struct intake *intake, const size_t *order)
{
    struct error unused;
    if (!intake->table->row_count || set->was_scanned ||
        (set->given.format == FORMAT_CSV && !reopen_all(set, intake, order)))
        return false;
    pages_reopen(intake->table->pages);
    return read_due(set, intake, true, &unused) == RECORD_NONE;
}
