#include "config/small_file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/bounds.h"
#include "base/text.h"

enum { FIRST_BYTES = 4096 };

/* Returns the bytes with a zero after them, or NULL with errno set. */
static char *read_bytes(int file, size_t *size)
{
    char *bytes = NULL;
    for (size_t capacity = FIRST_BYTES; capacity <= MAX_CONFIG_BYTES; capacity *= 2) {
        char *larger = realloc(bytes, capacity + 1);
        ssize_t count = larger ? 1 : -1;
        bytes = larger ? larger : bytes;
        while (count > 0 && *size < capacity) {
            count = TEMP_FAILURE_RETRY(read(file, bytes + *size, capacity - *size));
            *size += count > 0 ? (size_t)count : 0;
        }
        if (count == 0) {
            bytes[*size] = 0;
            return bytes;
        }
        if (count < 0)
            break;
        errno = EFBIG;
    }
    free(bytes);
    return NULL;
}

/* By a byte-order mark, or else by where the first two characters, in ASCII, have their zeros. */
static const char *wide_encoding(const char *bytes, size_t size)
{
    if (size < 4)
        return NULL;
    if (memcmp(bytes, "\xff\xfe\0\0", 4) == 0 || memcmp(bytes, "\0\0\xfe\xff", 4) == 0)
        return "UTF-32";
    if (memcmp(bytes, "\xff\xfe", 2) == 0 || memcmp(bytes, "\xfe\xff", 2) == 0)
        return "UTF-16";
    if (!bytes[0] != !bytes[1] && !bytes[0] == !bytes[2] && !bytes[1] == !bytes[3])
        return bytes[0] ? "UTF-16LE" : "UTF-16BE";
    return NULL;
}

/* Frees the bytes, and returns as read_bytes does. Two bytes become at most three. */
static char *to_utf8(const char *encoding, char *bytes, size_t *size)
{
    size_t left = *size, room = 2 * *size;
    iconv_t converter = iconv_open("UTF-8", encoding);
    bool opened = (intptr_t)converter != -1;
    char *text = opened ? calloc(room + 1, 1) : NULL, *in = bytes, *out = text;
    if (text && iconv(converter, &in, &left, &out, &room) == (size_t)-1) {
        free(text);
        text = NULL;
        errno = EILSEQ;
    }
    *size = 2 * *size - room;
    if (opened)
        iconv_close(converter);
    free(bytes);
    return text;
}

char *small_file_read(const char *path, struct error *error)
{
    size_t size = 0;
    int file = open(path, O_RDONLY | O_CLOEXEC);
    char *text = file < 0 ? NULL : read_bytes(file, &size);
    const char *encoding = text ? wide_encoding(text, size) : NULL;
    if (encoding)
        text = to_utf8(encoding, text, &size);
    if (!text && errno == ENOMEM)
        error_set(error, OUT_OF_MEMORY);
    else if (!text && encoding)
        error_set(error, "%s: cannot read it as %s: %s", path, encoding, strerror(errno));
    else if (!text)
        error_set(error, "%s: %s", path, strerror(errno));
    if (file >= 0)
        close(file);
    if (text && strlen(text) < size) {
        error_set(error, "%s: %s", path,
                  text_after(text, "\x1f\x8b")
                      ? "a client cannot read a gzipped configuration; unpack it"
                      : "it has a zero byte, so it is not a text file");
        free(text);
        return NULL;
    }
    if (text && text_after(text, "\xef\xbb\xbf")) /* UTF-8's byte-order mark */
        memset(text, ' ', 3);
    return text;
}

char *small_file_line(char **rest)
{
    char *line = *rest, *end = line + strcspn(line, "\r\n");
    if (!*line)
        return NULL;
    *rest = end + (text_after(end, "\r\n") ? 2 : *end != 0);
    *end = 0;
    if (*line == '\x1a') /* the end-of-file mark of DOS */
        *line = ' ';
    return line;
}
