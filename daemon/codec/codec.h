/* Which quantizer a vector passes through, as the user names it. */
#ifndef MESHFIT_CODEC_CODEC_H
#define MESHFIT_CODEC_CODEC_H

#include <stdint.h>

#include "base/buffer.h"

enum codec_kind {
    CODEC_AUTO, /* the method's choice */
    CODEC_F64,
    CODEC_F32,
    CODEC_BITS,    /* 2^count levels from the vector's least value to its greatest; unbiased */
    CODEC_ROUND,   /* multiples of `size`; unbiased */
    CODEC_SPARSE,  /* zero, or the next of `count` levels away from zero; unbiased */
    CODEC_DIGITS,  /* `count` significant digits, and `more` after every `period` iterations */
    CODEC_BOUNDED, /* an error of at most `size` in norm */
    CODEC_TOP,     /* the `count` largest entries, and zero for the others; biased */
};

struct codec {
    enum codec_kind kind;
    double size;
    uint64_t count, more, period;
};

/* Between a codec and its name as a setting, such as "bits:4". codec_format appends. */
bool codec_parse(const char *text, struct codec *codec, struct error *error);
void codec_format(const struct codec *codec, struct buffer *out);

/* The codec as it stands in an iteration, counted from 1. */
struct codec codec_at(const struct codec *codec, uint64_t iteration);

#endif
