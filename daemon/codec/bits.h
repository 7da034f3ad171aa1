/* A stream of bits, lowest first. Both ends move a word at a time, so a buffer needs BITS_SLACK
 * bytes beyond the last bit. */
#ifndef MESHFIT_CODEC_BITS_H
#define MESHFIT_CODEC_BITS_H

#include <endian.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { BITS_SLACK = 8, BITS_AT_ONCE = 56 };

static inline uint64_t low_bits(uint64_t bits, unsigned count)
{
    return bits & ((UINT64_C(1) << count) - 1);
}

/* Starts zeroed but for `at`. Going back to a copy of it, and finishing, undoes what came since. */
struct bit_writer {
    uint8_t *at;
    uint64_t held; /* the bits of the byte at `at` */
    unsigned count;
};

/* `count` is at most BITS_AT_ONCE, and `bits` has no more than that. */
static inline void bits_put(struct bit_writer *writer, uint64_t bits, unsigned count)
{
    uint64_t held = writer->held | bits << writer->count, word = htole64(held);
    unsigned total = writer->count + count;
    uint8_t *at = writer->at;
    memcpy(at, &word, sizeof word);
    *writer = (struct bit_writer){at + total / 8, held >> (total & ~7U), total % 8};
}

/* Fills the last byte with zeros, and returns the end. */
static inline uint8_t *bits_finish(const struct bit_writer *writer)
{
    *writer->at = (uint8_t)writer->held;
    return writer->at + (writer->count > 0);
}

/* Both places are in bits. The caller checks bits_overrun once, at the end. */
struct bit_reader {
    const uint8_t *bytes;
    size_t at, end;
};

static inline bool bits_overrun(const struct bit_reader *reader)
{
    return reader->at > reader->end;
}

/* The next `count` bits, at most BITS_AT_ONCE. Past the end they mean nothing. */
static inline uint64_t bits_peek(const struct bit_reader *reader, unsigned count)
{
    uint64_t word;
    memcpy(&word, reader->bytes + (bits_overrun(reader) ? 0 : reader->at / 8), sizeof word);
    return low_bits(le64toh(word) >> reader->at % 8, count);
}

static inline uint64_t bits_take(struct bit_reader *reader, unsigned count)
{
    uint64_t bits = bits_peek(reader, count);
    reader->at += count;
    return bits;
}

#endif
