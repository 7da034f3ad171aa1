#include "data/row_names.h"

#include <stdlib.h>
#include <string.h>

/* What holds of the first cell of every row. */
struct first_cells {
    bool distinct, quoted, words, counts, rising;
};

static struct first_cells examine(const struct sample *sample, size_t header)
{
    struct first_cells all = {true, true, true, true, true};
    double previous = -1;
    for (size_t i = header + 1; i < sample->count; i++) {
        const char *cell = sample_cell(sample, i, 0);
        double value = strtod(cell, NULL);
        for (size_t earlier = header + 1; earlier < i; earlier++)
            all.distinct &= !text_equal(cell, sample_cell(sample, earlier, 0));
        all.quoted &= sample->records[i].starts_quoted;
        all.words &= !sample_is_numeric(cell);
        all.counts &= *cell && !cell[strspn(cell, "0123456789")];
        all.rising &= value > previous;
        previous = value;
    }
    return all;
}

bool row_names_fit_short_header(const struct sample *sample, size_t header)
{
    size_t width = sample->records[header].cells.count, longer = 0;
    for (size_t i = header + 1; i < sample->count; i++)
        longer += sample->records[i].cells.count == width + 1;
    return 2 * longer > sample->count - header - 1;
}

/* R quotes names that are numbers too, unless it is told to quote nothing. */
static bool has_names(const struct sample *sample, size_t header)
{
    const struct sampled *record = &sample->records[header];
    size_t numbers = 0;
    for (size_t j = 0; j < record->cells.count; j++)
        numbers += sample_is_numeric(record->cells.items[j]);
    return record->filled == record->cells.count && (record->starts_quoted || !numbers);
}

bool row_names_under_short_header(const struct sample *sample, size_t header)
{
    size_t width = sample->records[header].cells.count;
    if (!row_names_fit_short_header(sample, header) || !has_names(sample, header))
        return false;
    bool last_is_used = false; /* or else each row only ends in a delimiter */
    for (size_t i = header + 1; i < sample->count; i++)
        last_is_used |= *sample_cell(sample, i, width) != 0;
    struct first_cells all = examine(sample, header);
    bool quoted = all.quoted && sample->records[header].starts_quoted;
    /* One bare word above two columns is a title. */
    return last_is_used && all.distinct &&
           (quoted || (width > 1 && (all.words || (all.counts && all.rising))));
}

bool row_names_under_empty_name(const struct sample *sample, size_t header)
{
    if (*sample_cell(sample, header, 0))
        return false;
    struct first_cells all = examine(sample, header);
    return all.distinct && (all.quoted || all.words || all.counts);
}
