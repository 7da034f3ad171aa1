#include "data/source.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <utf8proc.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "base/text.h"

enum { READ_BYTES = 64 << 10 };

static bool open_converter(iconv_t *converter, const char *encoding)
{
    *converter = iconv_open("UTF-8", encoding);
    return (intptr_t)*converter != -1;
}

bool source_open(struct source *source, const char *path, struct error *error)
{
    struct stat status;
    *source = (struct source){.path = path};
    if (stat(path, &status) != 0)
        return FAIL(error, "%s: %s", path, strerror(errno));
    if (!S_ISREG(status.st_mode))
        return FAIL(error, "%s: this is %s, not a regular file", path,
                    S_ISDIR(status.st_mode) ? "a directory" : "a pipe or device");
    source->file = gzopen(path, "rbe");
    return source->file || FAIL(error, "%s: %s", path, strerror(errno));
}

void source_close(struct source *source)
{
    if (source->file)
        gzclose(source->file);
    if (source->converting)
        iconv_close(source->converter);
    buffer_free(&source->raw);
    buffer_free(&source->text);
    *source = (struct source){0};
}

bool source_blame(const struct source *source, struct error *error)
{
    return FAIL_IN(error, "%s:%zu", source->path, source->line);
}

static bool detect_encoding(struct source *source, struct error *error)
{
    static const struct {
        const char *start;
        size_t size;
        const char *encoding, *other;
    } marks[] = {
        {"\xef\xbb\xbf", 3, NULL, NULL},
        {"\xff\xfe\0\0", 4, "UTF-32LE", NULL},
        {"\0\0\xfe\xff", 4, "UTF-32BE", NULL},
        {"\xff\xfe", 2, "UTF-16LE", NULL},
        {"\xfe\xff", 2, "UTF-16BE", NULL},
        {"PK\3\4", 4, NULL, "a zip archive or a workbook"},
        {"\xd0\xcf\x11\xe0", 4, NULL, "a workbook"},
        {"BZh91AY", 7, NULL, "compressed with bzip2"},
        {"\xfd\x37zXZ", 5, NULL, "compressed with xz"},
        {"PAR1", 4, NULL, "a Parquet file"},
    };
    const uint8_t *bytes = source->raw.bytes;
    const char *encoding = NULL;
    if (source->raw.size >= 4 && !bytes[0] != !bytes[1] && !bytes[0] == !bytes[2] &&
        !bytes[1] == !bytes[3])
        encoding = bytes[0] ? "UTF-16LE" : "UTF-16BE";
    for (size_t i = 0; i < COUNT_OF(marks); i++) {
        if (source->raw.size < marks[i].size || memcmp(bytes, marks[i].start, marks[i].size) != 0)
            continue;
        if (marks[i].other)
            return FAIL(error, "this is %s; give it as plain or gzipped text", marks[i].other);
        encoding = marks[i].encoding;
        buffer_consume(&source->raw, marks[i].size);
        break;
    }
    source->converting = encoding && open_converter(&source->converter, encoding);
    return !encoding || source->converting || FAIL(error, "this system cannot read %s", encoding);
}

/* Appends as UTF-8 as much of the input as is valid, and returns how much is left. */
static size_t convert(iconv_t converter, const void *input, size_t size, struct buffer *out)
{
    size_t room = 3 * size;
    char *from = (char *)input, *to = (char *)buffer_extend(out, room);
    iconv(converter, &from, &size, &to, &room);
    buffer_truncate(out, out->size - room);
    return size;
}

/* Turns CR LF and a lone CR into LF, in the text from `start` on. */
static void unify_line_ends(struct source *source, size_t start)
{
    uint8_t *bytes = source->text.bytes;
    if (!source->after_return && !memchr(bytes + start, '\r', source->text.size - start))
        return;
    size_t kept = start;
    for (size_t i = start; i < source->text.size; i++) {
        uint8_t byte = bytes[i];
        if (byte != '\n' || !source->after_return)
            bytes[kept++] = byte == '\r' ? '\n' : byte;
        source->after_return = byte == '\r';
    }
    buffer_truncate(&source->text, kept);
}

static bool read_more(struct source *source, struct error *error)
{
    int problem, count = gzread(source->file, buffer_extend(&source->raw, READ_BYTES), READ_BYTES);
    gzerror(source->file, &problem);
    if (problem == Z_ERRNO)
        return FAIL(error, "%s", strerror(errno));
    if (count < 0 || problem != Z_OK)
        return FAIL(error, "the gzip data is damaged or cut short");
    if (gztell(source->file) > FREE_UNPACKED_BYTES &&
        gztell(source->file) / MAX_UNPACK_RATIO > gzoffset(source->file))
        return FAIL(error,
                    "it unpacks to more than %d times its size; if that is right, unpack it first",
                    MAX_UNPACK_RATIO);
    buffer_truncate(&source->raw, source->raw.size - (READ_BYTES - (size_t)count));
    source->ended = count == 0;
    if (!source->started && !detect_encoding(source, error))
        return false;
    source->started = true;

    size_t start = source->text.size, left = 0;
    buffer_extend(&source->text, 0);
    if (source->converting)
        left = convert(source->converter, source->raw.bytes, source->raw.size, &source->text);
    else
        buffer_append(&source->text, source->raw.bytes, source->raw.size);
    if (left >= (source->ended ? 1 : 4))
        return FAIL(error, "the UTF-16 or UTF-32 text is damaged or cut short");
    buffer_consume(&source->raw, source->raw.size - left);
    unify_line_ends(source, start);
    return true;
}

static char *give_up(struct source *source, struct error *error)
{
    source->failed = true;
    source->line++;
    source_blame(source, error);
    return NULL;
}

char *source_line(struct source *source, struct error *error)
{
    struct buffer *text = &source->text;
    char *end;
    while (!(
        end = memchr(buffer_text(text) + source->searched, '\n', text->size - source->searched))) {
        buffer_consume(text, source->at);
        source->at = 0;
        source->searched = text->size;
        if (source->ended && !text->size)
            return NULL;
        if (text->size > MAX_LINE_BYTES) {
            error_set(error, "the line is longer than %d MiB", MAX_LINE_BYTES >> 20);
            return give_up(source, error);
        }
        if (source->ended)
            buffer_append(text, "\n", 1);
        else if (!read_more(source, error))
            return give_up(source, error);
    }
    char *line = (char *)text->bytes + source->at;
    if (memchr(line, 0, (size_t)(end - line))) {
        error_set(error, "there is a zero byte here, so this is not a text file");
        return give_up(source, error);
    }
    source->at = source->searched = (size_t)(end + 1 - (char *)text->bytes);
    source->line++;
    *end = 0;
    if (*line == '\x1a') /* the end-of-file mark of DOS */
        *line = ' ';
    return line;
}

bool source_read_all(const char *path, struct buffer *out, struct error *error)
{
    struct source source;
    bool sound = source_open(&source, path, error);
    while (sound && !source.ended)
        sound = read_more(&source, error) || FAIL_IN(error, "%s", path);
    *out = source.text;
    source.text = (struct buffer){0};
    source_close(&source);
    return sound;
}

char *source_normalise(const char *text, bool fold)
{
    utf8proc_uint8_t *normal = NULL;
    utf8proc_option_t options = UTF8PROC_NULLTERM | UTF8PROC_STABLE | UTF8PROC_COMPOSE |
                                (fold ? UTF8PROC_CASEFOLD | UTF8PROC_COMPAT : 0);
    return utf8proc_map((const utf8proc_uint8_t *)text, 0, &normal, options) < 0 ? text_copy(text)
                                                                                 : (char *)normal;
}

char *source_to_utf8(const char *text)
{
    iconv_t converter;
    struct buffer out = {0};
    size_t left = strlen(text);
    if (!text_is_utf8(text) && open_converter(&converter, "CP1252")) {
        size_t size = left;
        left = convert(converter, text, size, &out);
        text += size - left;
        iconv_close(converter);
    }
    buffer_append(&out, text, left);
    for (char *c = buffer_text(&out); *c; c++)
        if (*c == '\n' || *c == '\t')
            *c = ' ';
    text_make_printable(buffer_text(&out));
    char *normal = source_normalise(buffer_text(&out), false);
    buffer_free(&out);
    return normal;
}
