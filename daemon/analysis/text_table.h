/* A table for people, whose columns line up in a terminal whatever script its text is in. */
#ifndef MESHFIT_ANALYSIS_TEXT_TABLE_H
#define MESHFIT_ANALYSIS_TEXT_TABLE_H

#include "base/text.h"

/* The caller sets `width`, the cells in a row, and zeroes the rest. */
struct text_table {
    size_t width;
    struct strings cells;
};

/* Adds the next cell. Control characters become '?', and a very long text is cut short. */
void text_table_add(struct text_table *table, const char *format, ...) PRINTF_LIKE(2);

/* Leaves the rest of the row empty. */
void text_table_end_row(struct text_table *table);

/* Appends the rows, with the first column flush left and the others flush right, and frees them. */
void text_table_finish(struct text_table *table, struct buffer *out);

/* The columns of a terminal that UTF-8 text takes. */
size_t text_width(const char *text);

#endif
