#include "codec/chunk.h"

#include <math.h>
#include <stdlib.h>

#include "base/assert.h"
#include "base/bounds.h"
#include "base/bytes.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/vector.h"
#include "codec/entropy.h"

enum { FORM_MASK = 7, DIFFERENCED = 0x40, WHOLE = 0x80 }; /* of the tag */

enum {
    HEAD_MAX_BYTES = 28, /* the tag, two varints of 5 bytes, two doubles and a width */
    MOST_RANGE_BITS = 32,
};

static bool is_lattice(enum form form)
{
    return form == FORM_BINARY || form == FORM_STEPS;
}

static size_t float_size(enum form form)
{
    return form == FORM_F64 ? sizeof(double) : form == FORM_F32 ? sizeof(float) : 0;
}

/* Bits for a signed mantissa of that many digits. */
static unsigned mantissa_bits(unsigned digits)
{
    return (unsigned)ilogb(number_shift(2, (int)digits)) + 1;
}

/* Writing */

static size_t write_floats(const struct coded_vector *vector, size_t *at, uint8_t *body,
                           size_t room)
{
    uint8_t *end = body;
    size_t stop = MIN(vector->size, *at + room / float_size(vector->grid.form));
    for (size_t i = *at; i < stop; i++)
        end = vector->grid.form == FORM_F64 ? bytes_put_double(end, vector->values[i])
                                            : bytes_put_float(end, (float)vector->values[i]);
    *at = stop;
    return (size_t)(end - body);
}

static void write_code(const struct coded_vector *vector, size_t i, size_t first,
                       struct encoder *encoder, struct integer_model *model)
{
    const struct grid *grid = &vector->grid;
    int64_t code = vector->codes[i];
    if (grid->form == FORM_RANGE) {
        encoder_put_bits(encoder, (uint64_t)code, grid->width);
    } else if (grid->form == FORM_DECIMAL) {
        int before = i > first ? decimal_exponent(vector->codes[i - 1]) : 0;
        encoder_put_integer(encoder, model, decimal_exponent(code) - before);
        encoder_put_bits(encoder, zigzag(decimal_mantissa(code)), mantissa_bits(grid->width));
    } else {
        encoder_put_integer(encoder, model,
                            code -
                                (vector->previous ? grid_nearest(grid, vector->previous[i]) : 0));
    }
}

/* A value's size is known only once it is written. Near the end, a value that overshoots is taken
 * back, along with the carry that it may have put into earlier bytes. */
static size_t write_codes(const struct coded_vector *vector, size_t *at, uint8_t *body, size_t room)
{
    enum { USUAL_MAX_BYTES = 12 };
    uint8_t saved[MAX_PIECE_BYTES];
    struct encoder encoder = encoder_start(body);
    struct integer_model model = {0};
    size_t first = *at, i = first;
    for (; i < vector->size && encoder.size + ENTROPY_MAX_BYTES + 1 < room; i++)
        write_code(vector, i, first, &encoder, &model);

    struct encoder sure = encoder;
    size_t sure_end = i;
    memcpy(saved, body, sure.size);
    for (; i < vector->size && encoder.size + USUAL_MAX_BYTES < room; i++)
        write_code(vector, i, first, &encoder, &model);
    if (encoder.size >= room) {
        memcpy(body, saved, sure.size);
        encoder = sure;
        i = sure_end;
    }
    *at = i;
    return encoder_finish(&encoder);
}

static uint8_t *write_grid(const struct grid *grid, uint8_t *at)
{
    if (grid->form == FORM_BINARY)
        at = bytes_put_varint(at, zigzag(grid->exponent));
    if (grid->form == FORM_RANGE)
        at = bytes_put_double(at, grid->origin);
    if (grid->form == FORM_RANGE || grid->form == FORM_STEPS)
        at = bytes_put_double(at, grid->step);
    if (grid->form == FORM_RANGE || grid->form == FORM_DECIMAL)
        at = bytes_put(at, grid->width, 1);
    return at;
}

size_t chunk_write(const struct coded_vector *vector, size_t *offset, uint8_t *out, size_t room)
{
    uint8_t body[MAX_PIECE_BYTES + ENTROPY_MAX_BYTES];
    enum form form = vector->grid.form;
    size_t first = *offset;
    ASSERT(first < vector->size && room >= MAX_PIECE_BYTES / 3 && room <= MAX_PIECE_BYTES);
    size_t body_size = (float_size(form) ? write_floats : write_codes)(vector, offset, body,
                                                                       room - HEAD_MAX_BYTES);
    ASSERT(*offset > first && body_size <= room - HEAD_MAX_BYTES);
    bool whole = *offset - first == vector->size;
    unsigned tag = form | vector->slot << SLOT_SHIFT | (whole ? WHOLE : 0U) |
                   (vector->previous && is_lattice(form) ? DIFFERENCED : 0U);
    uint8_t *at = bytes_put(out, tag, 1);
    if (!whole)
        at = bytes_put_varint(bytes_put_varint(at, first), *offset - first);
    at = write_grid(&vector->grid, at);
    memcpy(at, body, body_size);
    return (size_t)(at - out) + body_size;
}

/* Reading */

static bool read_grid(struct cursor *cursor, enum form form, struct grid *grid)
{
    *grid = (struct grid){.form = form};
    if (form == FORM_BINARY) {
        uint64_t exponent = cursor_take_varint(cursor);
        if (exponent > 2 * (uint64_t)EXPONENT_LIMIT)
            return false;
        *grid = grid_binary((int)unzigzag(exponent));
    }
    if (form == FORM_RANGE)
        grid->origin = cursor_take_double(cursor);
    if (form == FORM_RANGE || form == FORM_STEPS)
        grid->step = cursor_take_double(cursor);
    if (form == FORM_RANGE || form == FORM_DECIMAL)
        grid->width = (unsigned)cursor_take(cursor, 1);
    return form < FORM_COUNT && grid->width <= (form == FORM_RANGE ? MOST_RANGE_BITS : MOST_DIGITS);
}

static bool read_codes(struct cursor *cursor, const struct grid *grid, bool differenced,
                       size_t count, double *values)
{
    struct decoder decoder = decoder_start(cursor->at, (size_t)(cursor->end - cursor->at));
    struct integer_model model = {0};
    int64_t exponent = 0, code;
    for (size_t i = 0; i < count; i++) {
        if (grid->form == FORM_RANGE) {
            code = (int64_t)decoder_take_bits(&decoder, grid->width);
        } else if (grid->form == FORM_DECIMAL) {
            exponent += decoder_take_integer(&decoder, &model);
            if (llabs(exponent) >= DECIMAL_BIAS)
                return false;
            code = decimal_code(unzigzag(decoder_take_bits(&decoder, mantissa_bits(grid->width))),
                                (int)exponent);
        } else {
            code = decoder_take_integer(&decoder, &model) +
                   (differenced ? grid_nearest(grid, values[i]) : 0);
        }
        values[i] = grid_value(grid, code);
    }
    return true;
}

size_t chunk_read(const uint8_t *chunk, size_t chunk_size, size_t size, size_t *offset,
                  double *values)
{
    struct cursor cursor = {chunk, chunk + chunk_size, false};
    uint64_t tag = cursor_take(&cursor, 1);
    uint64_t first = tag & WHOLE ? 0 : cursor_take_varint(&cursor);
    uint64_t count = tag & WHOLE ? size : cursor_take_varint(&cursor);
    struct grid grid;
    if (!read_grid(&cursor, (enum form)(tag & FORM_MASK), &grid) || cursor.overrun ||
        first < *offset || first > size || count > size - first)
        return 0;

    values += first;
    if (!float_size(grid.form)) {
        if (!read_codes(&cursor, &grid, tag & DIFFERENCED, count, values))
            return 0;
    } else {
        if ((size_t)(cursor.end - cursor.at) != count * float_size(grid.form))
            return 0;
        for (size_t i = 0; i < count; i++)
            values[i] = grid.form == FORM_F64 ? cursor_take_double(&cursor)
                                              : (double)cursor_take_float(&cursor);
    }
    *offset = first + count;
    return vector_is_finite(count, values) ? count : 0;
}
