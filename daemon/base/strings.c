/* The part of text.h that makes strings, and lists and hashes of them. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "base/memory.h"
#include "base/text.h"

char *text_copy(const char *text)
{
    return memory_copy(text, strlen(text) + 1, 1);
}

char *text_format(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = NEW(char, size);
    va_start(arguments, format);
    vsnprintf(text, size, format, arguments);
    va_end(arguments);
    return text;
}

char *text_copy_if_any(const char *text)
{
    return text ? text_copy(text) : NULL;
}

void text_replace(char **slot, const char *text)
{
    char *copy = text_copy(text);
    free(*slot);
    *slot = copy;
}

void text_quote(const char *text, size_t most, struct buffer *out)
{
    size_t size = strnlen(text, most);
    while (size && (text[size] & 0xc0) == 0x80)
        size--;
    buffer_print(out, "'%.*s%s'", (int)size, text, text[size] ? "..." : "");
}

void strings_add(struct strings *list, const char *text)
{
    list->items = memory_reserve(list->items, &list->capacity, list->count + 1, sizeof(char *));
    list->items[list->count++] = text_copy(text);
}

void strings_add_all(struct strings *list, const struct strings *more)
{
    for (size_t i = 0; i < more->count; i++)
        strings_add(list, more->items[i]);
}

void strings_split(struct strings *list, const char *text, const char *separators)
{
    char *copy = text_copy(text), *rest = NULL;
    for (char *part = strtok_r(copy, separators, &rest); part;
         part = strtok_r(NULL, separators, &rest)) {
        part = text_trim(part);
        if (*part)
            strings_add(list, part);
    }
    free(copy);
}

size_t strings_find(const struct strings *list, const char *text)
{
    for (size_t i = 0; i < list->count; i++)
        if (text_equal(list->items[i], text))
            return i;
    return NOT_FOUND;
}

struct comparison {
    int (*compare)(const char *, const char *);
};

static int compare_items(const void *a, const void *b, void *context)
{
    const struct comparison *comparison = context;
    return comparison->compare(*(char *const *)a, *(char *const *)b);
}

void strings_sort(struct strings *list, int (*compare)(const char *, const char *))
{
    struct comparison comparison = {compare};
    if (list->count)
        qsort_r(list->items, list->count, sizeof(char *), compare_items, &comparison);
}

void strings_join(const struct strings *list, size_t most, struct buffer *out)
{
    for (size_t i = 0; i < MIN(list->count, most); i++)
        buffer_print(out, "%s%s", i ? ", " : "", list->items[i]);
    if (list->count > most)
        buffer_print(out, ", ...");
}

uint64_t text_hash(uint64_t hash, const char *text)
{
    return XXH3_64bits_withSeed(text, strlen(text) + 1, hash);
}

uint64_t strings_hash(uint64_t hash, const struct strings *list)
{
    for (size_t i = 0; i < list->count; i++)
        hash = text_hash(hash, list->items[i]);
    return text_hash(hash, "");
}

void strings_free(struct strings *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (struct strings){0};
}
