#include "data/sniff.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "data/record.h"

enum { SAMPLE_RECORDS = 200, SAMPLE_CELLS = 50000, LEAST_RECORDS = 8 };

struct sample {
    struct strings records[SAMPLE_RECORDS];
    size_t lines[SAMPLE_RECORDS], filled[SAMPLE_RECORDS];
    size_t count;
    size_t width, votes; /* the commonest number of cells, and how many records have it */
};

static void sample_free(struct sample *sample)
{
    for (size_t i = 0; i < sample->count; i++)
        strings_free(&sample->records[i]);
    sample->count = sample->width = sample->votes = 0;
}

static const char *cell_at(const struct sample *sample, size_t record, size_t column)
{
    const struct strings *cells = &sample->records[record];
    return column < cells->count ? cells->items[column] : "";
}

/* A malformed record ends the sample. The reader will meet it too, and report it. */
static void take_sample(struct sample *sample, const char *path, char delimiter)
{
    struct records records;
    struct error ignored;
    size_t cells = 0;
    bool opened = records_open(&records, path, delimiter, &ignored);
    while (opened && sample->count < SAMPLE_RECORDS &&
           (cells < SAMPLE_CELLS || sample->count < LEAST_RECORDS) &&
           records_next(&records, &ignored)) {
        for (size_t j = 0; j < records.count; j++)
            strings_add(&sample->records[sample->count], records.cells[j]);
        sample->lines[sample->count] = records.line;
        sample->filled[sample->count++] = records.filled;
        cells += records.count;
    }
    records_close(&records);
    for (size_t i = 0; i < sample->count; i++) {
        size_t width = sample->records[i].count, votes = 0;
        for (size_t other = 0; other < sample->count; other++)
            votes += sample->records[other].count == width;
        if (width > 1 && votes > sample->votes) {
            sample->width = width;
            sample->votes = votes;
        }
    }
}

/* The delimiter that cuts the most records alike. Commas come late, as they may be decimal marks.
 */
static char choose_delimiter(struct sample *sample, const char *path)
{
    char best = ',';
    double best_share = 0;
    for (const char *candidate = "\t;,| "; *candidate && best_share < 1; candidate++) {
        if (*candidate == ' ' && best_share >= 0.5)
            break;
        take_sample(sample, path, *candidate);
        double share = (double)sample->votes / (double)MAX(sample->count, 1);
        if (share > best_share) {
            best = *candidate;
            best_share = share;
        }
        sample_free(sample);
    }
    return best;
}

static bool is_numeric(const char *cell)
{
    double value;
    return number_read(cell, &value) || cell_resembles_number(cell);
}

static bool is_word(const char *cell)
{
    return !table_is_missing(cell) && !is_numeric(cell);
}

struct evidence {
    size_t words_over_numbers, numbers_over_numbers, word_columns, recurring, words;
    size_t example; /* a column with a word over numbers */
    bool counting;  /* the numbers in the record are n, n + 1, ... */
};

static struct evidence weigh(const struct sample *sample, size_t first)
{
    struct evidence evidence = {.counting = true};
    double previous = 0, value = 0;
    for (size_t j = 0; j < sample->width; j++) {
        const char *cell = cell_at(sample, first, j);
        size_t numbers = 0, words = 0;
        bool recurs = false;
        for (size_t i = first + 1; i < sample->count; i++) {
            numbers += is_numeric(cell_at(sample, i, j));
            words += is_word(cell_at(sample, i, j));
            recurs |= text_equal(cell, cell_at(sample, i, j));
        }
        evidence.words += is_word(cell);
        if (is_numeric(cell)) {
            evidence.counting &= number_read(cell, &value) &&
                                 (!evidence.numbers_over_numbers || value == previous + 1);
            previous = value;
            evidence.numbers_over_numbers++;
        } else if (is_word(cell) && numbers > words) {
            evidence.words_over_numbers++;
            evidence.example = j;
        } else if (is_word(cell)) {
            evidence.word_columns++;
            evidence.recurring += recurs;
        }
    }
    return evidence;
}

static bool choose_header(const struct sample *sample, size_t first, enum header *header,
                          struct error *error)
{
    struct evidence seen = weigh(sample, first);
    bool numbered = seen.counting && seen.numbers_over_numbers >= (seen.words_over_numbers ? 2 : 5);
    if (seen.words_over_numbers && seen.numbers_over_numbers && !numbered)
        return FAIL(error,
                    "column %zu has '%.60s' among numbers; correct it, or if this line names the "
                    "columns, say so with --header yes",
                    seen.example + 1, cell_at(sample, first, seen.example));
    if (numbered && !seen.words_over_numbers)
        return FAIL(error, "this line could be column numbers or data; say which with --header yes "
                           "or --header no");
    bool named =
        seen.words && (numbered || !seen.numbers_over_numbers) &&
        (seen.words_over_numbers ? 2 * seen.recurring <= seen.word_columns : !seen.recurring);
    *header = named ? HEADER_YES : HEADER_NO;
    return true;
}

static bool is_title(const struct sample *sample, size_t i)
{
    const char *first = cell_at(sample, i, 0);
    return (*first == '#' && sample->records[i].count != sample->width) ||
           (sample->filled[i] == 1 && is_word(first) && sample->width > 1);
}

/* Lines of another width count as a title only above a header. Otherwise they could be bad rows. */
static bool find_start(const struct sample *sample, enum header *header, size_t *first,
                       struct error *error)
{
    *first = 0;
    while (*first + 1 < sample->count && is_title(sample, *first))
        ++*first;
    size_t regular = *first;
    while (regular + 1 < sample->count && sample->records[regular].count < sample->width &&
           2 * sample->filled[regular] <= sample->width + 1)
        regular++;
    enum header found = HEADER_AUTO;
    if (regular > *first && *header != HEADER_NO && choose_header(sample, regular, &found, error) &&
        found == HEADER_YES)
        *first = regular;
    return *header || choose_header(sample, *first, header, error);
}

/* 1,234 could be either; 1,23 and 0,123 and 1234,567 could not. */
static bool could_be_thousands(const char *cell, char mark)
{
    cell += strspn(cell, "+-");
    size_t before = strspn(cell, "0123456789");
    return before >= 1 && before <= 3 && *cell != '0' && cell[before] == mark &&
           strspn(cell + before + 1, "0123456789") == 3 && !cell[before + 4];
}

static bool choose_decimal(struct sample *sample, size_t first, char *decimal,
                           size_t *doubtful_record, struct error *error)
{
    size_t points = 0, commas = 0;
    const char *doubtful = NULL;
    double value;
    for (size_t i = first; i < sample->count; i++) {
        for (size_t j = 0; j < sample->records[i].count; j++) {
            char *cell = sample->records[i].items[j], *comma = strchr(cell, ',');
            if (!comma) {
                points += strchr(cell, '.') && number_read(cell, &value) &&
                          !could_be_thousands(cell, '.');
            } else if (could_be_thousands(cell, ',') && !doubtful) {
                doubtful = cell;
                *doubtful_record = i;
            } else if (!could_be_thousands(cell, ',')) {
                commas += cell_read_number(cell, ',', &value);
            }
        }
    }
    *decimal = commas > points ? ',' : '.';
    return commas || points || !doubtful ||
           FAIL(error,
                "the comma in '%s' could be a decimal mark or separate thousands; give --decimal "
                "comma, or save the file without separators",
                doubtful);
}

/* A delimiter at the end of every line makes no column. */
static size_t used_width(const struct sample *sample, size_t first, enum header header)
{
    size_t width = sample->records[first].count;
    if (header == HEADER_NO && width > 1 && sample->width > 1)
        width = sample->width;
    for (; width > 1; width--)
        for (size_t i = first; i < sample->count; i++)
            if (*cell_at(sample, i, width - 1))
                return width;
    return width;
}

bool sniff(const char *path, struct dialect *dialect, struct outline *outline, struct error *error)
{
    struct sample *sample = NEW(struct sample, 1);
    if (!dialect->delimiter)
        dialect->delimiter = choose_delimiter(sample, path);
    take_sample(sample, path, dialect->delimiter);
    sample->width = MAX(sample->width, 1);
    *outline = (struct outline){0};
    size_t first = 0, at = 0;
    bool sound = !sample->count || find_start(sample, &dialect->header, &first, error);
    at = first;
    if (sound && sample->count) {
        *outline =
            (struct outline){sample->lines[first], used_width(sample, first, dialect->header)};
        sound = dialect->decimal || choose_decimal(sample, first + (dialect->header == HEADER_YES),
                                                   &dialect->decimal, &at, error);
    }
    if (!sound)
        error_wrap(error, "%s:%zu", path, sample->lines[at]);
    sample_free(sample);
    free(sample);
    return sound;
}
