/* Text in other encodings, turned into UTF-8 by iconv. */
#ifndef MESHFIT_DATA_ENCODING_H
#define MESHFIT_DATA_ENCODING_H

#include <iconv.h>

#include "base/buffer.h"

/* What text is taken for if it is not UTF-8, and neither the file nor the user says what it is. */
#define GUESSED_ENCODING "Windows-1252"
#define UTF8_MARK "\xef\xbb\xbf"

bool encoding_is_utf8(const char *name);

/* Fails if the name is unknown, or this system has no converter for it. */
bool encoding_open(iconv_t *converter, const char *name, struct error *error);

/* Appends the input as UTF-8, up to any byte that does not decode, and sets `*used` to the bytes
 * taken. Returns false at such a byte. A character that is cut short is one only in the `last`
 * input. */
bool encoding_convert(iconv_t converter, const void *input, size_t size, bool last, size_t *used,
                      struct buffer *out);

/* Appends text that is not UTF-8 as GUESSED_ENCODING reads it. A failure appends the bytes from the
 * bad one on as they are. */
bool encoding_guess(const char *text, struct buffer *out, struct error *error);

/* Whether the text is UTF-8 or, if the reader `may_guess`, decodes as GUESSED_ENCODING. */
bool encoding_check(const char *text, bool may_guess, struct error *error);

#endif
