#include "data/gaps.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/memory.h"
#include "base/number.h"
#include "data/cell.h"
#include "data/source.h"
#include "data/spelling.h"

enum { SHOWN_CODES = 20 };

static size_t find_code(const struct strings *codes, const char *code)
{
    for (size_t i = 0; i < codes->count; i++)
        if (strcasecmp(codes->items[i], code) == 0)
            return i;
    return NOT_FOUND;
}

static bool remove_code(struct strings *codes, const char *code, struct error *error)
{
    size_t place = find_code(codes, code);
    if (place == NOT_FOUND) {
        struct buffer all = {0};
        strings_join(codes, SHOWN_CODES, &all);
        error_set(error, "not-missing: '%s' is not one of the missing codes, which are %s", code,
                  buffer_text(&all));
        buffer_free(&all);
        return false;
    }
    free(codes->items[place]);
    memmove(codes->items + place, codes->items + place + 1,
            (--codes->count - place) * sizeof(char *));
    return true;
}

bool gaps_amend_codes(struct strings *codes, const char *added, const char *removed,
                      struct error *error)
{
    struct strings more = {0}, fewer = {0};
    strings_split(&more, added ? added : "", ",");
    strings_split(&fewer, removed ? removed : "", ",");
    for (size_t i = 0; i < more.count; i++)
        if (find_code(codes, more.items[i]) == NOT_FOUND)
            strings_add(codes, more.items[i]);
    bool sound = true;
    for (size_t i = 0; sound && i < fewer.count; i++)
        sound = remove_code(codes, fewer.items[i], error);
    strings_free(&more);
    strings_free(&fewer);
    return sound;
}

void gaps_start(struct gaps *gaps, const struct strings *codes)
{
    *gaps = (struct gaps){.numbers = NEW(double, codes->count), .may_start = {true}};
    for (size_t i = 0; i < codes->count; i++) {
        char *word = spelling_fold(codes->items[i]);
        strings_add(&gaps->words, word);
        gaps->number_count += number_read(word, &gaps->numbers[gaps->number_count]);
        gaps->beyond_ascii |= !text_is_ascii(codes->items[i]);
        gaps->may_start[(uint8_t)*word] = gaps->may_start[toupper((uint8_t)*word)] = true;
        free(word);
    }
    for (const char *c = "0123456789+-.,\xe2"; gaps->number_count && *c; c++)
        gaps->may_start[(uint8_t)*c] = true;
    for (size_t byte = 0x80; gaps->beyond_ascii && byte <= UINT8_MAX; byte++)
        gaps->may_start[byte] = true;
}

void gaps_free(struct gaps *gaps)
{
    strings_free(&gaps->words);
    free(gaps->numbers);
    *gaps = (struct gaps){0};
}

bool gaps_match_number(const struct gaps *gaps, double value)
{
    for (size_t i = 0; i < gaps->number_count; i++)
        if (gaps->numbers[i] == value)
            return true;
    return false;
}

static bool match_word(const struct gaps *gaps, const char *cell)
{
    if (!gaps->beyond_ascii || text_is_ascii(cell)) {
        int first = tolower((uint8_t)*cell);
        for (size_t i = 0; i < gaps->words.count; i++)
            if (*gaps->words.items[i] == first && strcasecmp(gaps->words.items[i], cell) == 0)
                return true;
        return false;
    }
    char *decoded = source_to_utf8(cell), *folded = spelling_fold(decoded);
    bool found = strings_find(&gaps->words, folded) != NOT_FOUND;
    free(decoded);
    free(folded);
    return found;
}

bool gaps_search(const struct gaps *gaps, const char *cell, char decimal)
{
    double value;
    /* A code may have been typed with the other mark than the file's. */
    if (gaps->number_count && ((decimal != ',' && number_read(cell, &value)) ||
                               cell_read_grouped(cell, decimal == ',' ? ',' : '.', &value) ||
                               cell_read_grouped(cell, decimal == ',' ? '.' : ',', &value)))
        return gaps_match_number(gaps, value);
    return !*cell || match_word(gaps, cell);
}
