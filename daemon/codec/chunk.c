#include "codec/chunk.h"

#include "base/assert.h"
#include "base/bounds.h"
#include "base/bytes.h"
#include "base/memory.h"
#include "base/vector.h"
#include "codec/groups.h"

enum { FORM_MASK = 7, DIFFERENCED = 0x40, WHOLE = 0x80 }; /* of the tag */

enum {
    HEAD_MAX_BYTES = 28, /* the tag, two varints of 5 bytes, two doubles and a width */
    MOST_RANGE_BITS = 32,
};

static size_t float_size(enum form form)
{
    return form == FORM_F64 ? sizeof(double) : form == FORM_F32 ? sizeof(float) : 0;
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
    uint8_t body[MAX_PIECE_BYTES + GROUPS_SLACK];
    enum form form = vector->grid.form;
    size_t first = *offset;
    ASSERT(first < vector->size && room >= MAX_PIECE_BYTES / 3 && room <= MAX_PIECE_BYTES);
    size_t body_size = (float_size(form) ? write_floats : groups_write)(vector, offset, body,
                                                                        room - HEAD_MAX_BYTES);
    ASSERT(*offset > first && body_size <= room - HEAD_MAX_BYTES);
    bool whole = *offset - first == vector->size;
    unsigned tag = form | vector->slot << SLOT_SHIFT | (whole ? WHOLE : 0U) |
                   (vector->previous && form_is_lattice(form) ? DIFFERENCED : 0U);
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
        struct run_of_values run = {grid, tag & DIFFERENCED, count, size - first, values};
        if (!groups_read(cursor.at, (size_t)(cursor.end - cursor.at), &run))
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
