#include "data/spelling.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

#include "base/memory.h"
#include "data/levels.h"

enum { SHOWN_SETS = 3, SHOWN_SPELLINGS = 4, SHOWN_BYTES = 50 };

static char *fold_with(const char *text, utf8proc_option_t options)
{
    utf8proc_uint8_t *mapped = NULL;
    if (!text_is_ascii(text) &&
        utf8proc_map((const utf8proc_uint8_t *)text, 0, &mapped,
                     UTF8PROC_NULLTERM | UTF8PROC_STABLE | UTF8PROC_CASEFOLD | options) >= 0)
        return (char *)mapped;
    char *folded = text_copy(text);
    for (char *c = folded; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return folded;
}

char *spelling_fold(const char *text)
{
    return fold_with(text, UTF8PROC_COMPOSE);
}

/* The bytes at `at` that near twins may differ in. Signs stay, for A+ is not A-, and so does what
 * parts digits, for 1.5 is not 15. */
static size_t slight_length(const char *text, const char *at)
{
    unsigned char byte = (unsigned char)*at, next = (unsigned char)at[1];
    bool after_digit = at > text && isdigit((unsigned char)at[-1]);
    if (byte == 0xcc || (byte == 0xcd && next < 0xb0)) /* the accents, U+0300 to U+036F */
        return next ? 2 : 1;
    if (text_after(at, "\xe3\x80\x82")) /* the ideographic full stop */
        return 3;
    if (isdigit(next) && (after_digit || byte == '.'))
        return 0;
    return byte == '-' ? at > text && next : strchr(" .,;:_'\"`!?()", byte) != NULL;
}

/* What near twins have in common, in a new string. */
static char *skeleton_of(const char *text)
{
    char *folded =
        fold_with(text, UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_IGNORE | UTF8PROC_LUMP);
    char *skeleton = NEW(char, strlen(folded) + 1), *out = skeleton;
    for (const char *at = folded; *at;) {
        size_t slight = slight_length(folded, at);
        if (!slight)
            *out++ = *at++;
        at += slight;
    }
    free(folded);
    return skeleton;
}

/* Names, sorted by a key that some of them share. A set is a run of entries with one key. */
struct index {
    struct keyed {
        char *key;
        size_t place;
    } * entries;
    size_t count;
};

static int compare_keys(const void *a, const void *b)
{
    return strcmp(((const struct keyed *)a)->key, ((const struct keyed *)b)->key);
}

static int compare_entries(const void *a, const void *b)
{
    size_t x = ((const struct keyed *)a)->place, y = ((const struct keyed *)b)->place;
    int order = compare_keys(a, b);
    return order ? order : (x > y) - (x < y);
}

static struct index index_by(const struct strings *names, char *(*key_of)(const char *))
{
    struct index index = {NEW(struct keyed, names->count), names->count};
    for (size_t i = 0; i < names->count; i++)
        index.entries[i] = (struct keyed){key_of(names->items[i]), i};
    qsort(index.entries, index.count, sizeof *index.entries, compare_entries);
    return index;
}

static void index_free(struct index *index)
{
    for (size_t i = 0; i < index->count; i++)
        free(index->entries[i].key);
    free(index->entries);
}

static size_t set_end(const struct index *index, size_t start)
{
    size_t end = start + 1;
    while (end < index->count && compare_keys(&index->entries[start], &index->entries[end]) == 0)
        end++;
    return end;
}

static bool shares_key(const struct index *index, size_t i)
{
    const struct keyed *entry = &index->entries[i];
    return (i && compare_keys(entry - 1, entry) == 0) ||
           (i + 1 < index->count && compare_keys(entry, entry + 1) == 0);
}

void spelling_find_twins(const struct strings *names, struct strings *twins)
{
    struct index index = index_by(names, spelling_fold);
    for (size_t i = 0; i < index.count; i++)
        if (shares_key(&index, i))
            strings_add(twins, names->items[index.entries[i].place]);
    strings_sort(twins, level_compare);
    index_free(&index);
}

size_t *spelling_match(const struct strings *known, const struct strings *names)
{
    size_t *places = NEW(size_t, names->count);
    struct index index = {0};
    for (size_t i = 0; i < names->count; i++) {
        if ((places[i] = levels_find(known, names->items[i])) != NOT_FOUND)
            continue;
        if (!index.entries)
            index = index_by(known, spelling_fold);
        struct keyed wanted = {spelling_fold(names->items[i]), 0};
        const struct keyed *twin =
            bsearch(&wanted, index.entries, index.count, sizeof wanted, compare_keys);
        if (twin && !shares_key(&index, (size_t)(twin - index.entries)))
            places[i] = twin->place;
        free(wanted.key);
    }
    index_free(&index);
    return places;
}

static void add_example(struct examples *examples, const struct strings *levels,
                        const struct keyed *set, size_t size)
{
    if (examples->sets++ >= SHOWN_SETS)
        return;
    buffer_print(&examples->text, "%s", examples->sets > 1 ? "; " : "");
    for (size_t i = 0; i < MIN(size, SHOWN_SPELLINGS); i++) {
        buffer_print(&examples->text, "%s", !i ? "" : i + 1 < size ? ", " : " and ");
        text_quote(levels->items[set[i].place], SHOWN_BYTES, &examples->text);
    }
    if (size > SHOWN_SPELLINGS)
        buffer_print(&examples->text, " and %zu more", size - SHOWN_SPELLINGS);
}

static void finish_examples(struct examples *examples)
{
    if (examples->sets > SHOWN_SETS)
        buffer_print(&examples->text, "; and %zu more sets", examples->sets - SHOWN_SETS);
}

/* How often the order of the bytes goes against the alphabet, if each set is spelled as its first
 * member, or as its last. */
static size_t count_inversions(const struct index *index, bool last)
{
    size_t inversions = 0, previous = 0;
    for (size_t start = 0, end; start < index->count; start = end) {
        end = set_end(index, start);
        size_t place = index->entries[last ? end - 1 : start].place;
        inversions += place < previous;
        previous = place;
    }
    return inversions;
}

static void merge_twins(struct strings *levels, const struct strings *distinct, bool keeps_case,
                        struct spelling_findings *findings)
{
    struct index index = index_by(levels, spelling_fold);
    /* The order decides the reference level and the positive class, and one site's "Yes" must not
     * put it before the others' "no". */
    bool last = count_inversions(&index, true) < count_inversions(&index, false);
    for (size_t start = 0, end; start < index.count; start = end) {
        end = set_end(&index, start);
        const struct keyed *set = &index.entries[start];
        size_t size = end - start;
        bool apart = keeps_case;
        for (size_t i = 0; size > 1 && i < size; i++)
            apart |= levels_find(distinct, levels->items[set[i].place]) != NOT_FOUND;
        if (size > 1)
            add_example(apart ? &findings->apart : &findings->merged, levels, set, size);
        for (size_t i = !last; !apart && i + last < size; i++) {
            free(levels->items[set[i].place]);
            levels->items[set[i].place] = NULL;
        }
    }
    size_t kept = 0;
    for (size_t i = 0; i < levels->count; i++)
        if (levels->items[i])
            levels->items[kept++] = levels->items[i];
    levels->count = kept;
    index_free(&index);
}

static bool are_all_twins(const struct strings *levels, const struct keyed *set, size_t size)
{
    char *first = spelling_fold(levels->items[set->place]);
    bool same = true;
    for (size_t i = 1; same && i < size; i++) {
        char *other = spelling_fold(levels->items[set[i].place]);
        same = text_equal(first, other);
        free(other);
    }
    free(first);
    return same;
}

static void find_near_twins(const struct strings *levels, struct examples *examples)
{
    struct index index = index_by(levels, skeleton_of);
    for (size_t start = 0, end; start < index.count; start = end) {
        end = set_end(&index, start);
        const struct keyed *set = &index.entries[start];
        if (end - start > 1 && *set->key && !are_all_twins(levels, set, end - start))
            add_example(examples, levels, set, end - start);
    }
    index_free(&index);
}

void spelling_merge(struct strings *levels, const struct strings *distinct, bool keeps_case,
                    struct spelling_findings *findings)
{
    *findings = (struct spelling_findings){0};
    merge_twins(levels, distinct, keeps_case, findings);
    find_near_twins(levels, &findings->near);
    finish_examples(&findings->merged);
    finish_examples(&findings->apart);
    finish_examples(&findings->near);
}

void spelling_findings_free(struct spelling_findings *findings)
{
    buffer_free(&findings->merged.text);
    buffer_free(&findings->apart.text);
    buffer_free(&findings->near.text);
}
