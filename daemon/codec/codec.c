#include "codec/codec.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"

#define NAMES "auto|f64|f32|bits|round|sparse|digits|bounded|top"

static const char *const forms[] = {
    "auto", "f64", "f32", "bits:B", "round:STEP", "sparse:M", "digits:A[,B,C]", "bounded:EPSILON",
    "top:K"};

static bool parse_digits(const char *text, struct codec *codec, struct error *error)
{
    struct strings parts = {0};
    strings_split(&parts, text, ",");
    bool sound =
        parts.count == 1 || parts.count == 3 || FAIL(error, "it takes one number or three");
    sound = sound && number_parse_count(parts.items[0], 1, 17, &codec->count, error);
    if (sound && parts.count == 3)
        sound = number_parse_count(parts.items[1], 0, 17, &codec->more, error) &&
                number_parse_count(parts.items[2], 1, 1000000000, &codec->period, error);
    strings_free(&parts);
    return sound;
}

static bool parse_argument(const char *text, struct codec *codec, struct error *error)
{
    switch (codec->kind) {
    case CODEC_BITS:
        return number_parse_count(text, 1, 32, &codec->count, error);
    case CODEC_SPARSE:
    case CODEC_TOP:
        return number_parse_count(text, 1, 1000000000, &codec->count, error);
    case CODEC_DIGITS:
        return parse_digits(text, codec, error);
    default:
        return number_parse(text, 1e-200, 1e200, &codec->size, error);
    }
}

bool codec_parse(const char *text, struct codec *codec, struct error *error)
{
    char name[16];
    const char *colon = strchr(text, ':');
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, ":"), text);
    size_t kind = text_choice(name, NAMES);
    if (kind == NOT_FOUND)
        return FAIL(error,
                    "'%s' is not one of auto, f64, f32, bits:B, round:STEP, sparse:M, "
                    "top:K, digits:A[,B,C] or bounded:EPSILON",
                    text);
    *codec = (struct codec){.kind = (enum codec_kind)kind};

    /* A bare `bounded` takes its bound from the method. */
    bool takes_argument = kind > CODEC_F32;
    if (colon ? !takes_argument : takes_argument && kind != CODEC_BOUNDED)
        return FAIL(error, "'%s' is written %s", text, forms[kind]);
    return !colon || parse_argument(colon + 1, codec, error) || FAIL_IN(error, "%s", forms[kind]);
}

void codec_format(const struct codec *codec, struct buffer *out)
{
    const char *form = forms[codec->kind];
    buffer_append(out, form, strcspn(form, ":"));
    if (codec->size > 0)
        buffer_print(out, ":%s", number_format(codec->size).text);
    if (codec->count)
        buffer_print(out, ":%" PRIu64, codec->count);
    if (codec->more)
        buffer_print(out, ",%" PRIu64 ",%" PRIu64, codec->more, codec->period);
}

struct codec codec_at(const struct codec *codec, uint64_t iteration)
{
    struct codec now = *codec;
    if (codec->more)
        now.count += codec->more * ((iteration - 1) / codec->period);
    return now;
}
