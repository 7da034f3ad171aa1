#include "data/unpack.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

#include "base/bounds.h"

enum { BLOCK_BYTES = 64 << 10, GZIP_WINDOW_BITS = 16 + MAX_WBITS };
static const uint8_t gzip_magic[] = {0x1f, 0x8b};

static bool read_block(FILE *file, struct buffer *out, struct error *error)
{
    size_t start = out->size;
    buffer_truncate(out, start + fread(buffer_extend(out, BLOCK_BYTES), 1, BLOCK_BYTES, file));
    return !ferror(file) || FAIL(error, "%s", strerror(errno));
}

bool unpacker_open(struct unpacker *unpacker, const char *path, struct error *error)
{
    struct stat status;
    uint8_t start[sizeof gzip_magic];
    *unpacker = (struct unpacker){0};
    if (stat(path, &status) != 0)
        return FAIL(error, "%s", strerror(errno));
    if (!S_ISREG(status.st_mode))
        return FAIL(error, "this is %s, not a regular file",
                    S_ISDIR(status.st_mode) ? "a directory" : "a pipe or device");
    if (!(unpacker->file = fopen(path, "rbe")))
        return FAIL(error, "%s", strerror(errno));
    unpacker->is_gzip = fread(start, sizeof start, 1, unpacker->file) == 1 &&
                        memcmp(start, gzip_magic, sizeof start) == 0;
    rewind(unpacker->file);
    return !unpacker->is_gzip || inflateInit2(&unpacker->stream, GZIP_WINDOW_BITS) == Z_OK ||
           FAIL(error, "there is no memory to unpack the gzip data");
}

void unpacker_close(struct unpacker *unpacker)
{
    if (unpacker->file)
        fclose(unpacker->file);
    if (unpacker->is_gzip)
        inflateEnd(&unpacker->stream);
    buffer_free(&unpacker->packed);
    *unpacker = (struct unpacker){0};
}

/* Afterwards the stream has enough input to tell a member's start, unless the file ends first. */
static bool refill(struct unpacker *unpacker, struct error *error)
{
    z_stream *stream = &unpacker->stream;
    struct buffer *packed = &unpacker->packed;
    if (stream->avail_in >= sizeof gzip_magic)
        return true;
    buffer_extend(packed, 0);
    buffer_consume(packed, packed->size - stream->avail_in);
    bool read = read_block(unpacker->file, packed, error);
    unpacker->packed_bytes += packed->size - stream->avail_in;
    stream->next_in = packed->bytes;
    stream->avail_in = (uInt)packed->size;
    return read;
}

/* Between members: starts the next, or passes a byte of padding, which holds no row. */
static bool seek_member(struct unpacker *unpacker, struct error *error)
{
    z_stream *stream = &unpacker->stream;
    if (stream->avail_in >= sizeof gzip_magic &&
        memcmp(stream->next_in, gzip_magic, sizeof gzip_magic) == 0) {
        unpacker->in_member = true;
        inflateReset(stream);
        return true;
    }
    if (*stream->next_in && !strchr(" \r\n", *stream->next_in))
        return FAIL(
            error,
            "other bytes follow the gzip data, from byte %" PRIu64
            " on; remove them, or if they are rows, compress them too before you append them",
            unpacker->packed_bytes - stream->avail_in + 1);
    stream->next_in++;
    stream->avail_in--;
    return true;
}

static bool inflate_block(struct unpacker *unpacker, struct error *error)
{
    z_stream *stream = &unpacker->stream;
    while (stream->avail_out) {
        if (!refill(unpacker, error))
            return false;
        if (unpacker->in_member) {
            int code = inflate(stream, Z_NO_FLUSH);
            if (code != Z_OK && code != Z_STREAM_END)
                return FAIL(error, "the gzip data is damaged or cut short");
            unpacker->in_member = code == Z_OK;
        } else if (!stream->avail_in) {
            break;
        } else if (!seek_member(unpacker, error)) {
            return false;
        }
    }
    return true;
}

bool unpacker_read(struct unpacker *unpacker, struct buffer *out, struct error *error)
{
    z_stream *stream = &unpacker->stream;
    if (!unpacker->is_gzip)
        return read_block(unpacker->file, out, error);
    stream->next_out = buffer_extend(out, BLOCK_BYTES);
    stream->avail_out = BLOCK_BYTES;
    bool sound = inflate_block(unpacker, error);
    buffer_truncate(out, out->size - stream->avail_out);
    unpacker->unpacked_bytes += BLOCK_BYTES - stream->avail_out;
    if (unpacker->unpacked_bytes > FREE_UNPACKED_BYTES &&
        unpacker->unpacked_bytes / MAX_UNPACK_RATIO > unpacker->packed_bytes - stream->avail_in)
        return FAIL(error,
                    "it unpacks to more than %d times its size; if that is right, unpack it first",
                    MAX_UNPACK_RATIO);
    return sound;
}
