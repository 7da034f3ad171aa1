/* An adaptive binary range coder for signed integers.
 *
 * An integer's class is the length of its magnitude in bits. The class is coded in unary, outward
 * from the class that recent integers suggest; the sign and the remaining bits follow. Runs of
 * zeros cost a small fraction of a bit each. entropy.c defines the format. */
#ifndef MESHFIT_CODEC_ENTROPY_H
#define MESHFIT_CODEC_ENTROPY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    ENTROPY_CONTEXTS = 12,
    ENTROPY_DISTANCES = 6,
    ENTROPY_MAX_BYTES = 144, /* that one integer can take, when every guess about it is wrong */
};

struct odds {
    int16_t lean; /* the chance of a 0 in 65536ths, less one half */
    uint16_t seen;
};

/* Starts zeroed. */
struct integer_model {
    unsigned recent; /* a moving mean of classes, in 256ths */
    bool started;
    struct odds above[ENTROPY_CONTEXTS];
    struct odds further[ENTROPY_CONTEXTS][2][ENTROPY_DISTANCES];
    struct odds top_bit;
};

struct encoder {
    uint8_t *bytes;
    size_t size;
    uint32_t low, range;
};

/* The caller makes sure of the room: ENTROPY_MAX_BYTES for each integer, and one byte more. */
struct encoder encoder_start(uint8_t *bytes);

/* The lowest `count` bits, as they are. */
void encoder_put_bits(struct encoder *encoder, uint64_t bits, unsigned count);

/* Of a size below 2^62. The decoder's model must have seen the same integers before it. */
void encoder_put_integer(struct encoder *encoder, struct integer_model *model, int64_t value);

/* Adds at most one byte, and returns the size. */
size_t encoder_finish(struct encoder *encoder);

/* Any bytes decode to something, and zeros follow their end. */
struct decoder {
    const uint8_t *at, *end;
    uint32_t offset, range;
};

struct decoder decoder_start(const uint8_t *bytes, size_t size);
uint64_t decoder_take_bits(struct decoder *decoder, unsigned count);
int64_t decoder_take_integer(struct decoder *decoder, struct integer_model *model);

#endif
