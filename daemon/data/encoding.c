#include "data/encoding.h"

#include <errno.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"

bool encoding_is_utf8(const char *name)
{
    return text_choice(name, "utf-8|utf8|utf-8-sig|utf-8-bom") != NOT_FOUND;
}

/* Names that Python and R users know, and iconv does not. */
static const char *iconv_name(const char *name)
{
    static const char *const aliases[][2] = {{"latin-1", "latin1"},
                                             {"latin-2", "latin2"},
                                             {"macroman|mac-roman|mac_roman", "macintosh"},
                                             {"utf-16-le", "utf-16le"},
                                             {"utf-16-be", "utf-16be"}};
    for (size_t i = 0; i < COUNT_OF(aliases); i++)
        if (text_choice(name, aliases[i][0]) != NOT_FOUND)
            return aliases[i][1];
    return encoding_is_utf8(name) ? "utf-8" : name;
}

bool encoding_open(iconv_t *converter, const char *name, struct error *error)
{
    *converter = iconv_open("UTF-8", iconv_name(name));
    return (intptr_t)*converter != -1 ||
           FAIL(
               error,
               "this system has no converter for the encoding '%s'; `iconv -l` lists those that "
               "it has. Correct the name, install glibc's gconv modules, or save the file as UTF-8",
               name);
}

bool encoding_convert(iconv_t converter, const void *input, size_t size, bool last, size_t *used,
                      struct buffer *out)
{
    enum { USUAL_GROWTH = 3, LONGEST_CHARACTER = 32 };
    char *from = (char *)input;
    size_t left = size;
    int problem;
    do {
        size_t room = USUAL_GROWTH * left + LONGEST_CHARACTER;
        char *to = (char *)buffer_extend(out, room);
        problem = left && iconv(converter, &from, &left, &to, &room) == (size_t)-1 ? errno : 0;
        if (!problem && last) /* some converters hold a letter back, in case an accent follows */
            problem = iconv(converter, NULL, NULL, &to, &room) == (size_t)-1 ? errno : 0;
        buffer_truncate(out, out->size - room);
    } while (problem == E2BIG);
    *used = size - left;
    return !problem || (problem == EINVAL && !last);
}

bool encoding_guess(const char *text, struct buffer *out, struct error *error)
{
    iconv_t converter;
    size_t size = strlen(text), used = 0;
    bool sound = encoding_open(&converter, GUESSED_ENCODING, error) ||
                 FAIL_IN(error, "the text is not UTF-8");
    if (sound) {
        sound = encoding_convert(converter, text, size, true, &used, out) ||
                FAIL(error,
                     "the text is not UTF-8, and its byte 0x%02X is not " GUESSED_ENCODING
                     " either; name the encoding with --encoding, or `encoding` in [data]",
                     (unsigned char)text[used]);
        iconv_close(converter);
    }
    buffer_append(out, text + used, size - used);
    return sound;
}

bool encoding_check(const char *text, bool may_guess, struct error *error)
{
    const char *bad = text_skip_utf8(text);
    if (!*bad)
        return true;
    if (!may_guess)
        return FAIL(error,
                    "the byte 0x%02X is not UTF-8, which is given as this file's encoding; correct "
                    "the one or the other",
                    (unsigned char)*bad);
    struct buffer unused = {0};
    bool sound = encoding_guess(text, &unused, error);
    buffer_free(&unused);
    return sound;
}
