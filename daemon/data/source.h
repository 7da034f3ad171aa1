/* A text file, line by line, however it was saved: gzip, a byte-order mark, UTF-16 or UTF-32, and
 * any kind of line end. Every reader of data or configuration goes through here. */
#ifndef MESHFIT_DATA_SOURCE_H
#define MESHFIT_DATA_SOURCE_H

#include <iconv.h>
#include <zlib.h>

#include "base/buffer.h"

struct source {
    const char *path;
    size_t line; /* the number of the line last returned */
    bool failed;

    gzFile file;
    iconv_t converter;
    bool converting, started, ended, after_return;
    struct buffer raw;  /* read and not yet converted */
    struct buffer text; /* converted; lines before `at` have been returned */
    size_t at, searched;
};

bool source_open(struct source *source, const char *path, struct error *error);

/* The next line, which the caller may change and which lasts until the next call. NULL at the end
 * of the file, or on an error, which sets `failed`. */
char *source_line(struct source *source, struct error *error);
void source_close(struct source *source);

/* A whole file's text, in place of its lines, into an empty buffer. */
bool source_read_all(const char *path, struct buffer *out, struct error *error);

/* Puts "path:line: " before the error, and returns false. */
bool source_blame(const struct source *source, struct error *error);

/* A copy with accents composed (NFC), as systems differ in that. With `fold`, letter case and
 * variant forms, such as a no-break space, are evened out too. */
char *source_normalise(const char *text, bool fold);

/* A normalised copy of a name or label in UTF-8. Text that is not UTF-8 is taken to be
 * Windows-1252. */
char *source_to_utf8(const char *text);

#endif
