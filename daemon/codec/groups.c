#include "codec/groups.h"

#include <stdlib.h>

#include "base/assert.h"
#include "base/bounds.h"
#include "base/bytes.h"
#include "base/memory.h"
#include "base/simd.h"
#include "base/vector.h"

enum { GROUP = GOLOMB_COUNT, COUNT_BITS = 7 };
_Static_assert(GROUP == 1 << COUNT_BITS, "a short group's count fits its field");

/* Bits for a signed mantissa of that many digits. */
static unsigned mantissa_bits(unsigned digits)
{
    return (unsigned)ilogb(number_shift(2, (int)digits)) + 1;
}

/* Writing. Each kind of group takes up to `most` codes from `first` on, and returns its end. */

static void put_count(struct bit_writer *writer, size_t count, size_t left)
{
    bool full = count == MIN(GROUP, left);
    bits_put(writer, full ? 1 : count << 1, full ? 1 : 1 + COUNT_BITS);
}

static size_t put_range(struct bit_writer *writer, const struct coded_vector *vector, size_t first,
                        size_t most)
{
    put_count(writer, most, vector->size - first);
    for (size_t i = first; i < first + most; i++)
        bits_put(writer, (uint64_t)vector->codes[i], vector->grid.width);
    return first + most;
}

static size_t put_decimals(struct bit_writer *writer, const struct coded_vector *vector,
                           size_t first, size_t most)
{
    const int64_t *codes = vector->codes + first;
    unsigned width = mantissa_bits(vector->grid.width);
    uint64_t changes[GROUP];
    for (size_t i = 0; i < most; i++)
        changes[i] = zigzag(decimal_exponent(codes[i]) - (i ? decimal_exponent(codes[i - 1]) : 0));
    put_count(writer, most, vector->size - first);
    golomb_put(writer, most, changes);
    for (size_t i = 0; i < most; i++)
        bits_put(writer, zigzag(decimal_mantissa(codes[i])), width);
    return first + most;
}

/* The codes as they are sent. */
VECTORISED static void fold_codes(const struct coded_vector *vector, size_t first, size_t count,
                                  uint64_t *restrict numbers)
{
    const int64_t *codes = vector->codes + first;
    for (size_t i = 0; !vector->previous && i < count; i++)
        numbers[i] = zigzag(codes[i]);
    for (size_t i = 0; vector->previous && i < count; i++)
        numbers[i] = zigzag(codes[i] - grid_nearest(&vector->grid, vector->previous[first + i]));
}

/* Gaps cost at least a bit a code. Leaving a zero out saves about as many bits as the others have.
 */
VECTORISED static bool is_sparse(size_t count, const uint64_t *numbers)
{
    uint64_t zeros = 0, bits = 0;
    for (size_t i = 0; i < count; i++) {
        zeros += numbers[i] == 0;
        bits += 63 - (uint64_t)__builtin_clzll(2 * numbers[i] + 1);
    }
    return zeros * bits >= (count - zeros) * count;
}

/* `window` holds the first `most` numbers, and is then used for the later ones. */
VECTORISED static size_t put_sparse(struct bit_writer *writer, const struct coded_vector *vector,
                                    size_t first, size_t most, uint64_t *window)
{
    uint64_t numbers[2 * GROUP], places[2 * GROUP], gaps[GROUP];
    size_t count = 0;
    for (size_t at = first; at < vector->size && count < most; at += most) {
        size_t size = MIN(most, vector->size - at);
        if (at > first)
            fold_codes(vector, at, size, window);
#pragma GCC unroll 4
        for (size_t i = 0; i < size; i++) {
            numbers[count] = window[i];
            places[count] = at + i;
            count += window[i] != 0;
        }
    }
    count = MIN(count, most);
    put_count(writer, count, vector->size - first);
    if (!count)
        return vector->size;
    gaps[0] = places[0] - first;
    for (size_t i = 1; i < count; i++)
        gaps[i] = places[i] - places[i - 1] - 1;
    for (size_t i = 0; i < count; i++)
        numbers[i]--;
    bits_put(writer, true, 1);
    golomb_put(writer, count, numbers);
    golomb_put(writer, count, gaps);
    return count < most ? vector->size : places[count - 1] + 1;
}

static size_t put_lattice(struct bit_writer *writer, const struct coded_vector *vector,
                          size_t first, size_t most)
{
    uint64_t numbers[GROUP];
    fold_codes(vector, first, most, numbers);
    if (is_sparse(most, numbers))
        return put_sparse(writer, vector, first, most, numbers);
    put_count(writer, most, vector->size - first);
    bits_put(writer, false, 1);
    golomb_put(writer, most, numbers);
    return first + most;
}

/* A group's size is known only once it is written. One that overshoots is taken back, and cut in
 * proportion; it is then short, and so the last. */
size_t groups_write(const struct coded_vector *vector, size_t *offset, uint8_t *body, size_t room)
{
    enum form form = vector->grid.form;
    struct bit_writer writer = {.at = body};
    for (size_t limit = GROUP; limit && *offset < vector->size;) {
        struct bit_writer before = writer;
        size_t most = MIN(limit, vector->size - *offset);
        size_t end = (form == FORM_RANGE     ? put_range
                      : form == FORM_DECIMAL ? put_decimals
                                             : put_lattice)(&writer, vector, *offset, most);
        if (writer.at < body + room) {
            *offset = end;
            limit = limit == GROUP ? GROUP : 0;
        } else {
            ASSERT(writer.at > before.at);
            limit = most * (size_t)(body + room - 1 - before.at) / (size_t)(writer.at - before.at);
            writer = before;
        }
    }
    return (size_t)(bits_finish(&writer) - body);
}

/* Reading. Each kind of group sets `count` values from `*at` on, and moves `*at` past them. */

static bool take_range(struct bit_reader *reader, const struct run_of_values *run, size_t count,
                       size_t *at)
{
    while (count--)
        run->values[(*at)++] = grid_value(&run->grid, (int64_t)bits_take(reader, run->grid.width));
    return true;
}

static bool take_decimals(struct bit_reader *reader, const struct run_of_values *run, size_t count,
                          size_t *at)
{
    unsigned width = mantissa_bits(run->grid.width);
    uint64_t changes[GROUP];
    int64_t exponent = 0;
    if (!golomb_take(reader, count, changes))
        return false;
    for (size_t i = 0; i < count; i++) {
        exponent += unzigzag(changes[i]);
        if (llabs(exponent) >= DECIMAL_BIAS)
            return false;
        int64_t code = decimal_code(unzigzag(bits_take(reader, width)), (int)exponent);
        run->values[(*at)++] = grid_value(&run->grid, code);
    }
    return true;
}

/* This one adds to values that are still in steps of the grid. */
VECTORISED static bool take_lattice(struct bit_reader *reader, const struct run_of_values *run,
                                    size_t count, size_t *at)
{
    uint64_t numbers[GROUP], gaps[GROUP];
    double codes[GROUP], *values = run->values;
    bool sparse = bits_take(reader, 1);
    if (!golomb_take(reader, count, numbers) || (sparse && !golomb_take(reader, count, gaps)))
        return false;
    for (size_t i = 0; i < count; i++)
        codes[i] = (double)unzigzag(numbers[i] + sparse);
    uint64_t next = *at, end = next + count;
    for (size_t i = 0; sparse && i < count; i++)
        end += gaps[i];
    if (end > run->count)
        return false;
    for (size_t i = 0; !sparse && i < count; i++)
        values[next + i] += codes[i];
    for (size_t i = 0; sparse && i < count; i++) {
        next += gaps[i];
        values[next++] += codes[i];
    }
    *at = end;
    return true;
}

bool groups_read(const uint8_t *body, size_t size, const struct run_of_values *run)
{
    uint8_t padded[MAX_PIECE_BYTES + BITS_SLACK];
    if (size > MAX_PIECE_BYTES)
        return false;
    memcpy(padded, body, size);
    memset(padded + size, 0, BITS_SLACK);
    struct bit_reader reader = {padded, 0, 8 * size};
    enum form form = run->grid.form;
    bool lattice = form_is_lattice(form), full = true;
    if (lattice && !run->differenced)
        vector_zero(run->count, run->values);
    for (size_t i = 0; lattice && run->differenced && i < run->count; i++)
        run->values[i] = (double)grid_nearest(&run->grid, run->values[i]);

    size_t at = 0;
    while (full && at < run->count) {
        full = bits_take(&reader, 1);
        size_t count = full ? MIN(GROUP, run->left - at) : bits_take(&reader, COUNT_BITS);
        if (count > run->count - at ||
            (count && !(form == FORM_RANGE     ? take_range
                        : form == FORM_DECIMAL ? take_decimals
                                               : take_lattice)(&reader, run, count, &at)) ||
            bits_overrun(&reader))
            return false;
    }
    if (lattice)
        vector_scale(run->count, run->values, run->grid.step);
    return (lattice || at == run->count) && (reader.at + 7) / 8 == size;
}
