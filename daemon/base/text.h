/* Strings, and lists of them. */
#ifndef MESHFIT_BASE_TEXT_H
#define MESHFIT_BASE_TEXT_H

#include <stdbool.h>
#include <stddef.h>

#include "base/buffer.h"
#include "base/error.h"

#define NOT_FOUND ((size_t)-1)

/* These two return a new string. */
char *text_copy(const char *text) __attribute__((returns_nonnull));
char *text_format(const char *format, ...) PRINTF_LIKE(1) __attribute__((returns_nonnull));

/* As text_copy, but NULL stays NULL. */
char *text_copy_if_any(const char *text);

/* Frees `*slot` and stores a copy of `text`. */
void text_replace(char **slot, const char *text);

bool text_equal(const char *a, const char *b);

/* The rest of `text` after `prefix`, or NULL if it does not start with it. */
const char *text_after(const char *text, const char *prefix);

/* Cuts white space, no-break spaces included, from both ends, in place. */
char *text_trim(char *text);

bool text_is_ascii(const char *text);
bool text_is_utf8(const char *text);

/* The first byte that is not UTF-8, or the text's end. */
const char *text_skip_utf8(const char *text);

/* Appends the text in single quotes. Past `most` bytes it ends, between characters, in "...". */
void text_quote(const char *text, size_t most, struct buffer *out);

/* Turns control characters and broken UTF-8 into '?', so that the text is safe to show. Writes to
 * no other byte, so it may be given the constant empty string of a decoded message. */
char *text_make_printable(char *text);

/* Orders runs of digits by value: n2 comes before n10. */
int text_compare_natural(const char *a, const char *b);

/* The place of `text` in a list of words such as "yes|no", ignoring case, or NOT_FOUND. */
size_t text_choice(const char *text, const char *choices);

/* Like text_choice, with an error that lists the choices. */
bool text_parse_choice(const char *text, const char *choices, unsigned *choice,
                       struct error *error);

/* Takes yes, true, on and 1, and their opposites, in either case. */
bool text_parse_flag(const char *text, bool *flag, struct error *error);

/* It starts as zeros, and owns a copy of each string that is added. */
struct strings {
    char **items;
    size_t count, capacity;
};

void strings_add(struct strings *list, const char *text);
void strings_add_all(struct strings *list, const struct strings *more);

/* Adds the trimmed, non-empty parts of `text` between any of the `separators`. */
void strings_split(struct strings *list, const char *text, const char *separators);

/* The place of the first item that equals the text, or NOT_FOUND. */
size_t strings_find(const struct strings *list, const char *text);
void strings_sort(struct strings *list, int (*compare)(const char *, const char *));

/* Appends the first `most` items with commas between them, and "..." if there are more. */
void strings_join(const struct strings *list, size_t most, struct buffer *out);

/* Folds a text, or a list of them, into a running hash. It tells accidents apart, not attacks. */
uint64_t text_hash(uint64_t hash, const char *text);
uint64_t strings_hash(uint64_t hash, const struct strings *list);

/* Leaves it empty, and ready for use. */
void strings_free(struct strings *list);

#endif
