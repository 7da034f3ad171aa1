#include "data/table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "data/encoding.h"
#include "data/spelling.h"

enum { SHOWN_LEVEL_BYTES = 60 };

/* The note may leave the site, as the level that it quotes does. */
static void note_guesses(struct table *table)
{
    for (size_t j = 0; j <= table->column_count; j++) {
        size_t column = j < table->column_count ? j : NOT_FOUND;
        struct levels *levels = column == NOT_FOUND ? &table->labels : &table->columns[j].levels;
        if (!levels->guessed.count)
            continue;
        struct buffer note = {0};
        strings_sort(&levels->guessed, strcmp);
        buffer_print(
            &note, "column '%s' is not UTF-8, so it is taken as " GUESSED_ENCODING ", which gives ",
            table_column_name(table, column, "label"));
        text_quote(levels->guessed.items[0], SHOWN_LEVEL_BYTES, &note);
        buffer_print(&note, "; confirm or correct that with --encoding, or `encoding` in [data]");
        free(table->notes[NOTE_GUESSED_ENCODING]);
        table->notes[NOTE_GUESSED_ENCODING] = buffer_text(&note);
        return;
    }
}

static bool has_row_of_gaps(const struct table *table)
{
    struct page_reader page = {.pages = table->pages};
    bool found = false;
    while (!found && page_next(&page)) {
        double values[MOST_PAGE_ROWS];
        bool filled[MOST_PAGE_ROWS] = {false};
        for (size_t j = 0; j <= table->column_count; j++) {
            page_read(&page, j, values);
            for (size_t i = 0; i < page.count; i++)
                filled[i] |= !isnan(values[i]);
        }
        found = memchr(filled, false, page.count) != NULL;
    }
    page_reader_free(&page);
    return found;
}

bool table_finish(struct table *table, struct error *error)
{
    if (table->pages)
        pages_close(table->pages);
    table->hash = 0;
    note_guesses(table);
    /* Such a row may be a record of which nothing is known, or a spreadsheet's spacing. */
    if (table->has_empty_rows && has_row_of_gaps(table))
        text_replace(&table->notes[NOTE_EMPTY_ROWS],
                     "a row of empty cells counts as a row whose values are all missing; if such "
                     "rows are only for spacing, remove them");
    return pages_check(table->pages, error);
}

static struct levels copy_names(const struct levels *levels)
{
    struct levels copy = {0};
    strings_add_all(&copy.names, &levels->names);
    strings_add_all(&copy.guessed, &levels->guessed);
    return copy;
}

void table_share(struct table *copy, const struct table *table)
{
    *copy = *table;
    copy->path = text_copy_if_any(table->path);
    copy->pages = pages_share(table->pages);
    copy->columns = table->columns ? NEW(struct column, table->column_count) : NULL;
    for (size_t j = 0; copy->columns && j < table->column_count; j++) {
        const struct column *column = &table->columns[j];
        copy->columns[j] = (struct column){text_copy(column->name),
                                           column->type,
                                           column->line,
                                           text_copy_if_any(column->file),
                                           copy_names(&column->levels),
                                           column->part,
                                           column->is_date};
    }
    copy->target = text_copy_if_any(table->target);
    copy->labels = copy_names(&table->labels);
    for (size_t kind = 0; kind < NOTE_KINDS; kind++)
        copy->notes[kind] = text_copy_if_any(table->notes[kind]);
    copy->lines = NULL;
    copy->lines_capacity = 0;
}

void table_start_like(struct table *empty, const struct table *table)
{
    *empty = (struct table){.path = text_copy_if_any(table->path),
                            .file_count = table->file_count,
                            .database = table->database,
                            .dialect = table->dialect,
                            .no_target = table->no_target,
                            .keeps_gaps = table->keeps_gaps,
                            .dropped = table->dropped,
                            .has_empty_rows = table->has_empty_rows,
                            .header_line = table->header_line};
    for (size_t kind = 0; kind < NOTE_KINDS; kind++)
        if (!note_follows_rows((enum note_kind)kind))
            empty->notes[kind] = text_copy_if_any(table->notes[kind]);
}

void table_read_weights(const struct table *table, const struct page_reader *page, double *weights)
{
    if (table->weighted)
        page_read(page, table->column_count + 1, weights);
    for (size_t i = 0; !table->weighted && i < page->count; i++)
        weights[i] = 1;
}

size_t table_weighty_rows(const struct table *table)
{
    double weights[MOST_PAGE_ROWS];
    size_t count = 0;
    if (!table->weighted)
        return table->row_count;
    for (struct page_reader page = {.pages = table->pages}; page_next(&page);) {
        table_read_weights(table, &page, weights);
        for (size_t i = 0; i < page.count; i++)
            count += weights[i] > 0;
    }
    return count;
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

bool table_has_twins(const struct table *table)
{
    struct strings twins = {0};
    spelling_find_twins(&table->labels.names, &twins);
    for (size_t j = 0; !twins.count && j < table->column_count; j++)
        spelling_find_twins(&table->columns[j].levels.names, &twins);
    bool found = twins.count > 0;
    strings_free(&twins);
    return found;
}

void table_free(struct table *table)
{
    for (size_t j = 0; j < table->column_count; j++) {
        free(table->columns[j].name);
        free(table->columns[j].file);
        levels_free(&table->columns[j].levels);
    }
    for (size_t kind = 0; kind < NOTE_KINDS; kind++)
        free(table->notes[kind]);
    free(table->columns);
    free(table->path);
    free(table->target);
    free(table->lines);
    levels_free(&table->labels);
    pages_free(table->pages);
    *table = (struct table){0};
}
