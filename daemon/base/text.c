/* The part of text.h that needs no memory, which libmeshfit shares. strings.c has the rest. */
#include "base/text.h"

#include <string.h>
#include <strings.h>

#include "base/memory.h"

bool text_equal(const char *a, const char *b)
{
    return strcmp(a, b) == 0;
}

const char *text_after(const char *text, const char *prefix)
{
    size_t size = strlen(prefix);
    return strncmp(text, prefix, size) == 0 ? text + size : NULL;
}

static bool is_blank(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static bool is_no_break_space(const char *text)
{
    return text[0] == '\xc2' && text[1] == '\xa0';
}

char *text_trim(char *text)
{
    while (is_blank(*text) || is_no_break_space(text))
        text += is_blank(*text) ? 1 : 2;
    size_t size = strlen(text);
    while (size && (is_blank(text[size - 1]) || (size > 1 && is_no_break_space(text + size - 2))))
        size -= is_blank(text[size - 1]) ? 1 : 2;
    text[size] = 0;
    return text;
}

/* The length of the character at `text`, or 0 if it is not the shortest form of a code point. */
static size_t utf8_length(const char *text)
{
    static const unsigned least[] = {0, 0, 0x80, 0x800, 0x10000};
    unsigned lead = (unsigned char)text[0];
    if (lead < 0x80)
        return 1;
    if (lead < 0xc0 || lead > 0xf4)
        return 0;
    size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    unsigned point = lead & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        unsigned next = (unsigned char)text[i];
        if ((next & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (next & 0x3f);
    }
    bool surrogate = point >= 0xd800 && point < 0xe000;
    return point < least[length] || point > 0x10ffff || surrogate ? 0 : length;
}

bool text_is_ascii(const char *text)
{
    while (*text && (unsigned char)*text < 0x80)
        text++;
    return !*text;
}

const char *text_skip_utf8(const char *text)
{
    for (size_t length; *text && (length = utf8_length(text));)
        text += length;
    return text;
}

bool text_is_utf8(const char *text)
{
    return !*text_skip_utf8(text);
}

char *text_make_printable(char *text)
{
    for (char *at = text; *at;) {
        size_t length = utf8_length(at);
        if (!length || (unsigned char)*at < ' ' || *at == 0x7f)
            *at = '?';
        at += MAX(length, 1);
    }
    return text;
}

int text_compare_natural(const char *a, const char *b)
{
    while (*a && *b) {
        size_t digits_a = strspn(a, "0123456789"), digits_b = strspn(b, "0123456789");
        if (digits_a && digits_b && digits_a != digits_b)
            return digits_a < digits_b ? -1 : 1;
        size_t run = MAX(MIN(digits_a, digits_b), 1);
        int order = strncmp(a, b, run);
        if (order)
            return order;
        a += run;
        b += run;
    }
    return strcmp(a, b);
}

size_t text_choice(const char *text, const char *choices)
{
    size_t length = strlen(text);
    for (size_t place = 0; *choices; place++) {
        size_t word = strcspn(choices, "|");
        if (word == length && strncasecmp(choices, text, length) == 0)
            return place;
        choices += word + (choices[word] == '|');
    }
    return NOT_FOUND;
}

bool text_parse_choice(const char *text, const char *choices, unsigned *choice, struct error *error)
{
    size_t place = text_choice(text, choices);
    if (place == NOT_FOUND)
        return FAIL(error, "'%s' is not one of %s", text, choices);
    *choice = (unsigned)place;
    return true;
}

bool text_parse_flag(const char *text, bool *flag, struct error *error)
{
    size_t place = text_choice(text, "no|yes|false|true|off|on|0|1");
    if (place == NOT_FOUND)
        return FAIL(error, "'%s' is neither yes nor no", text);
    *flag = place % 2;
    return true;
}
