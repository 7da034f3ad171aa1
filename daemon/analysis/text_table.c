#include "analysis/text_table.h"

#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

#include "base/memory.h"

/* Three numbers of 17 digits with exponents fit in a cell. */
enum { WIDEST_CELL = 80, GAP = 3 };

/* Returns the end of as much of the text as fits in `most` columns, and sets how many it takes. */
static const char *measure(const char *text, size_t most, size_t *width)
{
    utf8proc_int32_t code;
    *width = 0;
    while (*text) {
        utf8proc_ssize_t bytes = utf8proc_iterate((const utf8proc_uint8_t *)text, -1, &code);
        size_t columns = bytes > 0 ? (size_t)utf8proc_charwidth(code) : 1;
        if (columns > most - *width)
            break;
        *width += columns;
        text += MAX(bytes, 1);
    }
    return text;
}

size_t text_width(const char *text)
{
    size_t width;
    measure(text, SIZE_MAX, &width);
    return width;
}

void text_table_add(struct text_table *table, const char *format, ...)
{
    struct error cell, cut;
    size_t width;
    ERROR_FROM_ARGUMENTS(&cell, format);
    const char *end = measure(cell.text, WIDEST_CELL, &width);
    error_set(&cut, "%.*s%s", (int)(end - cell.text), cell.text, *end ? "..." : "");
    strings_add(&table->cells, cut.text);
}

void text_table_end_row(struct text_table *table)
{
    while (table->cells.count % table->width)
        strings_add(&table->cells, "");
}

void text_table_finish(struct text_table *table, struct buffer *out)
{
    size_t *widths = NEW(size_t, table->width), spaces = 0; /* owed, so that none ends a line */
    text_table_end_row(table);
    for (size_t i = 0; i < table->cells.count; i++) {
        size_t width = text_width(table->cells.items[i]);
        widths[i % table->width] = MAX(widths[i % table->width], width);
    }
    for (size_t i = 0; i < table->cells.count; i++) {
        const char *cell = table->cells.items[i];
        size_t column = i % table->width, spare = widths[column] - text_width(cell);
        spaces = column ? spaces + GAP + spare : 0;
        if (*cell) {
            buffer_print(out, "%*s%s", (int)spaces, "", cell);
            spaces = 0;
        }
        spaces += column ? 0 : spare;
        if (column + 1 == table->width)
            buffer_print(out, "\n");
    }
    free(widths);
    strings_free(&table->cells);
}
