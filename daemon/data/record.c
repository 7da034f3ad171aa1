#include "data/record.h"

#include <stdlib.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/text.h"

bool records_open(struct records *records, const char *path, char delimiter, struct error *error)
{
    *records = (struct records){.delimiter = delimiter};
    return source_open(&records->source, path, error);
}

void records_close(struct records *records)
{
    source_close(&records->source);
    buffer_free(&records->joined);
    free(records->cells);
}

static bool is_delimiter(const struct records *records, char c)
{
    return c == records->delimiter || (c == '\t' && records->delimiter == ' ');
}

static char *skip_padding(const struct records *records, char *at)
{
    while (*at == ' ' || (*at == '\t' && records->delimiter != '\t'))
        at++;
    return at;
}

/* Whether the line ends inside quotes. A quote counts only at the start of a cell. */
static bool ends_quoted(const struct records *records, const char *at, bool quoted)
{
    for (bool starting = !quoted; *at; at++) {
        if (quoted && *at == '"') {
            quoted = at[1] == '"';
            at += quoted;
        } else if (!quoted) {
            quoted = starting && *at == '"';
            starting = is_delimiter(records, *at) || (starting && (*at == ' ' || *at == '\t'));
        }
    }
    return quoted;
}

static bool refuse(struct records *records, struct error *error)
{
    records->source.failed = true;
    return FAIL_IN(error, "%s:%zu", records->source.path, records->line);
}

static char *next_text(struct records *records, struct error *error)
{
    char *line = source_line(&records->source, error);
    records->line = records->source.line;
    if (!line || !strchr(line, '"') || !ends_quoted(records, line, false))
        return line;
    buffer_truncate(&records->joined, 0);
    buffer_print(&records->joined, "%s", line);
    do {
        line = source_line(&records->source, error);
        if (records->source.failed)
            return NULL;
        if (!line || records->joined.size > MAX_LINE_BYTES) {
            error_set(error, "a quote opens here and is never closed");
            refuse(records, error);
            return NULL;
        }
        buffer_print(&records->joined, "\n%s", line);
    } while (ends_quoted(records, line, true));
    return buffer_text(&records->joined);
}

/* Moves the quoted text at `at` down to `*out`, and returns what follows the closing quote. */
static char *unquote(char *at, char **out)
{
    for (at++; *at && (*at != '"' || *++at == '"'); at++)
        *(*out)++ = *at;
    return at;
}

static bool is_visible_ascii(char c)
{
    return (unsigned char)c > ' ' && (unsigned char)c < 0x80;
}

static bool cut(struct records *records, char *at, struct error *error)
{
    records->count = records->filled = 0;
    for (bool more = true; more; at++) {
        char *cell = at = skip_padding(records, at), *end = cell;
        if (*at == '"')
            at = unquote(at, &end);
        while (*at && !is_delimiter(records, *at))
            *end++ = *at++;
        more = *at != 0;
        *end = 0;
        if (end > cell && (!is_visible_ascii(*cell) || !is_visible_ascii(end[-1])))
            cell = text_trim(cell);
        if (records->count > MAX_CSV_COLUMNS) {
            error_set(error, "there are more than %d columns; LIBSVM format holds wider data",
                      MAX_CSV_COLUMNS);
            return refuse(records, error);
        }
        if (records->count == records->capacity)
            records->cells = memory_reserve(records->cells, &records->capacity, records->count + 1,
                                            sizeof(char *));
        records->cells[records->count++] = cell;
        records->filled += *cell != 0;
    }
    return true;
}

bool records_next(struct records *records, struct error *error)
{
    for (char *text; (text = next_text(records, error));) {
        if (!cut(records, records->delimiter == ' ' ? text_trim(text) : text, error))
            return false;
        if (records->filled)
            return true;
    }
    return false;
}

bool cell_read_number(char *cell, char decimal, double *value)
{
    if (decimal != ',')
        return number_read(cell, value);
    char *mark = strpbrk(cell, ",.");
    if (!mark || *mark == '.')
        return !mark && number_read(cell, value);
    *mark = '.';
    if (number_read(cell, value))
        return true;
    *mark = ',';
    return false;
}

bool cell_resembles_number(const char *cell)
{
    /* Signs, brackets, and the bytes of the minus, euro, pound, yen and thin-space characters. */
    static const char before[] = "+-($' \xe2\x88\x92\x82\xac\xc2\xa3\xa5\xa0\x80";
    static const char within[] = "0123456789.,' _%$)\xe2\x82\xac\xc2\xa3\xa5\xa0\x80\x89\x99\xaf";
    if (text_choice(cell + strspn(cell, "+-"), "inf|infinity") != NOT_FOUND)
        return true;
    cell += strspn(cell, before);
    size_t length = strspn(cell, within);
    if ((cell[length] == 'e' || cell[length] == 'E') && length && cell[length + 1])
        length += 1 + strspn(cell + length + 1, "+-0123456789");
    else if (cell[length] == '-')
        length++;
    return !cell[length] && strpbrk(cell, "0123456789");
}
