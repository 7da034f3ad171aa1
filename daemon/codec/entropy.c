#include "codec/entropy.h"

#include <stdlib.h>

#include "base/memory.h"

enum {
    TOP_CLASS = 62,
    CLASS_BITS = 6,        /* for the first class, which has none before it to go by */
    LEAST_RANGE = 1 << 24, /* below this, the range's top byte is settled and goes out */
    RAW_BITS = 12,         /* at a time, which leaves as many bits of the range to divide by */
    HALF = 1 << 15,        /* chances are in 65536ths */
};

/* The model */

/* `bit ? one : zero`, with no branch: a well-coded bit is one that a processor cannot predict. */
static inline uint32_t pick(bool bit, uint32_t one, uint32_t zero)
{
    return zero ^ ((zero ^ one) & -(uint32_t)bit);
}

static uint32_t zero_share(const struct odds *odds, uint32_t range)
{
    return (range >> 16) * (uint32_t)(odds->lean + HALF);
}

/* Learns fast at first, because a chunk is short. The chance stays 1/1024 away from certainty. */
static inline void learn(struct odds *odds, bool bit)
{
    static const uint8_t shifts[] = {2, 2, 2, 3, 3, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4};
    unsigned shift = odds->seen < sizeof shifts ? shifts[odds->seen] : odds->seen < 64 ? 5 : 6;
    odds->seen = (uint16_t)(odds->seen + (odds->seen < 64));
    unsigned chance = (unsigned)(odds->lean + HALF);
    chance = pick(bit, chance - (chance >> shift), chance + ((2 * HALF - chance) >> shift));
    odds->lean = (int16_t)((int)chance - HALF);
}

/* Finest where most integers are 0. Above a mean class of 2, only its fraction matters. */
static unsigned context_of(const struct integer_model *model)
{
    unsigned recent = model->recent;
    return recent < 64 ? recent / 16 : recent < 512 ? 4 + recent / 128 : 8 + recent / 64 % 4;
}

static void remember(struct integer_model *model, unsigned class)
{
    model->recent = model->started ? (7 * model->recent + 256 * class) / 8 : 256 * class;
    model->started = true;
}

/* Encoding */

struct encoder encoder_start(uint8_t *bytes)
{
    return (struct encoder){.bytes = bytes, .range = UINT32_MAX};
}

static inline void narrow(struct encoder *encoder, uint32_t start, uint32_t range)
{
    encoder->low += start;
    if (encoder->low < start)
        for (size_t i = encoder->size; i-- > 0 && ++encoder->bytes[i] == 0;)
            continue; /* the carry */
    for (encoder->range = range; encoder->range < LEAST_RANGE; encoder->range <<= 8) {
        encoder->bytes[encoder->size++] = (uint8_t)(encoder->low >> 24);
        encoder->low <<= 8;
    }
}

static inline bool put_bit(struct encoder *encoder, struct odds *odds, bool bit)
{
    uint32_t share = zero_share(odds, encoder->range);
    narrow(encoder, pick(bit, share, 0), pick(bit, encoder->range - share, share));
    learn(odds, bit);
    return bit;
}

static inline void put_bits(struct encoder *encoder, uint64_t bits, unsigned count)
{
    while (count) {
        unsigned now = MIN(count, RAW_BITS);
        count -= now;
        uint32_t share = encoder->range >> now;
        narrow(encoder, share * (uint32_t)(bits >> count & ((1U << now) - 1)), share);
    }
}

void encoder_put_bits(struct encoder *encoder, uint64_t bits, unsigned count)
{
    put_bits(encoder, bits, count);
}

static inline void put_class(struct encoder *encoder, struct integer_model *model, unsigned class)
{
    unsigned context = context_of(model), guess = MIN(model->recent / 256, TOP_CLASS - 1);
    bool up = put_bit(encoder, &model->above[context], class > guess);
    struct odds *further = model->further[context][up];
    for (unsigned at = guess + up, distance = 0; at != (up ? TOP_CLASS : 0); distance++) {
        if (!put_bit(encoder, &further[MIN(distance, ENTROPY_DISTANCES - 1)], class != at))
            break;
        at = up ? at + 1 : at - 1;
    }
}

void encoder_put_integer(struct encoder *encoder, struct integer_model *model, int64_t value)
{
    uint64_t magnitude = (uint64_t)llabs(value);
    unsigned class = magnitude ? 64 - (unsigned)__builtin_clzll(magnitude) : 0;
    if (model->started)
        put_class(encoder, model, class);
    else
        put_bits(encoder, class, CLASS_BITS);
    remember(model, class);
    if (class > 1)
        put_bit(encoder, &model->top_bit, magnitude >> (class - 2) & 1);
    if (class)
        put_bits(encoder, magnitude << 1 | (value < 0), MAX(class - 1, 1));
}

/* Ends on the point of the range with the most trailing zeros, which need not be sent. */
size_t encoder_finish(struct encoder *encoder)
{
    narrow(encoder, -encoder->low % LEAST_RANGE, LEAST_RANGE - 1);
    while (encoder->size && !encoder->bytes[encoder->size - 1])
        encoder->size--;
    return encoder->size;
}

/* Decoding */

static void shift_in(struct decoder *decoder)
{
    decoder->offset = decoder->offset << 8 | (decoder->at < decoder->end ? *decoder->at++ : 0U);
}

struct decoder decoder_start(const uint8_t *bytes, size_t size)
{
    struct decoder decoder = {bytes, bytes + size, 0, UINT32_MAX};
    for (int i = 0; i < 4; i++)
        shift_in(&decoder);
    return decoder;
}

static inline void follow(struct decoder *decoder, uint32_t start, uint32_t range)
{
    decoder->offset -= start;
    for (decoder->range = range; decoder->range < LEAST_RANGE; decoder->range <<= 8)
        shift_in(decoder);
}

static inline bool take_bit(struct decoder *decoder, struct odds *odds)
{
    uint32_t share = zero_share(odds, decoder->range);
    bool bit = decoder->offset >= share;
    follow(decoder, pick(bit, share, 0), pick(bit, decoder->range - share, share));
    learn(odds, bit);
    return bit;
}

uint64_t decoder_take_bits(struct decoder *decoder, unsigned count)
{
    uint64_t bits = 0;
    while (count) {
        unsigned now = MIN(count, RAW_BITS);
        count -= now;
        uint32_t share = decoder->range >> now;
        uint32_t part = MIN(decoder->offset / share, (1U << now) - 1);
        follow(decoder, share * part, share);
        bits = bits << now | part;
    }
    return bits;
}

static inline unsigned take_class(struct decoder *decoder, struct integer_model *model)
{
    unsigned context = context_of(model), guess = MIN(model->recent / 256, TOP_CLASS - 1);
    bool up = take_bit(decoder, &model->above[context]);
    struct odds *further = model->further[context][up];
    unsigned at = guess + up;
    for (unsigned distance = 0; at != (up ? TOP_CLASS : 0); distance++) {
        if (!take_bit(decoder, &further[MIN(distance, ENTROPY_DISTANCES - 1)]))
            break;
        at = up ? at + 1 : at - 1;
    }
    return at;
}

int64_t decoder_take_integer(struct decoder *decoder, struct integer_model *model)
{
    unsigned class = model->started ? take_class(decoder, model)
                                    : (unsigned)decoder_take_bits(decoder, CLASS_BITS);
    class = MIN(class, TOP_CLASS);
    remember(model, class);
    if (!class)
        return 0;
    uint64_t lead = class > 1 ? 2 + (uint64_t)take_bit(decoder, &model->top_bit) : 1;
    unsigned count = MAX(class - 1, 1);
    uint64_t rest = decoder_take_bits(decoder, count);
    int64_t magnitude = (int64_t)(lead << (count - 1) | rest >> 1);
    return rest & 1 ? -magnitude : magnitude;
}
