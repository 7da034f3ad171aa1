#include "codec/golomb.h"

#include "base/assert.h"
#include "base/memory.h"
#include "base/simd.h"

enum {
    ORDER_LOW_BITS = 2, /* the order is itself in Rice's code, of this order */
    LAST_RICE_BUCKET = BITS_AT_ONCE - 1,
};

struct code {
    unsigned order;
    bool exponential;
};

/* Of a number above 0: its logarithm to base 2, rounded down. */
static inline uint64_t top_bit(uint64_t number)
{
    return 63 - (uint64_t)__builtin_clzll(number);
}

/* Writing */

/* Rice's best order follows from the mean, and the exponential one from the mean logarithm. */
VECTORISED static struct code choose_code(size_t count, const uint64_t *numbers)
{
    uint64_t sum = 0, logarithms = 0, all = 0;
    for (size_t i = 0; i < count; i++) {
        sum += numbers[i];
        logarithms += top_bit(2 * numbers[i] + 1);
        all |= numbers[i];
    }
    ASSERT(all >> GOLOMB_BITS == 0);
    unsigned rice = (unsigned)top_bit((sum + count / 2) / count | 1);
    unsigned exponential = (unsigned)((MAX(logarithms, count / 2) - count / 2) / count);
    uint64_t rice_bits = 0, exponential_bits = 0;
    for (size_t i = 0; i < count; i++) {
        rice_bits += (numbers[i] >> rice) + rice;
        exponential_bits += 2 * top_bit((numbers[i] >> exponential) + 1) + exponential;
    }
    return rice_bits <= exponential_bits && all >> rice <= LAST_RICE_BUCKET
               ? (struct code){rice, false}
               : (struct code){exponential, true};
}

static inline void put_unary(struct bit_writer *writer, uint64_t number)
{
    bits_put(writer, UINT64_C(1) << number, (unsigned)number + 1);
}

/* Short fields are joined four at a time, which takes a quarter of the steps that must be in turn.
 */
static inline void put_fields(struct bit_writer *writer, size_t count, const uint64_t *fields,
                              const uint64_t *widths)
{
    for (size_t i = 0; i < count;) {
        if (i + 4 <= count &&
            widths[i] + widths[i + 1] + widths[i + 2] + widths[i + 3] <= BITS_AT_ONCE) {
            uint64_t joined = 0, width = 0;
            for (size_t k = 0; k < 4; width += widths[i + k++])
                joined |= fields[i + k] << width;
            bits_put(writer, joined, (unsigned)width);
            i += 4;
        } else {
            bits_put(writer, fields[i], (unsigned)widths[i]);
            i++;
        }
    }
}

VECTORISED void golomb_put(struct bit_writer *writer, size_t count, const uint64_t *numbers)
{
    ASSERT(count && count <= GOLOMB_COUNT);
    struct code code = choose_code(count, numbers);
    uint64_t buckets[GOLOMB_COUNT], bucket_widths[GOLOMB_COUNT];
    uint64_t places[GOLOMB_COUNT], place_widths[GOLOMB_COUNT];
    uint64_t order = code.order, start = (uint64_t)code.exponential << order;
    for (size_t i = 0; i < count; i++) {
        uint64_t number = numbers[i] + start;
        uint64_t width = code.exponential ? top_bit(number) : order;
        uint64_t bucket = code.exponential ? width - order : number >> order;
        buckets[i] = UINT64_C(1) << bucket;
        bucket_widths[i] = bucket + 1;
        places[i] = number - (number >> width << width);
        place_widths[i] = width;
    }
    struct bit_writer own = *writer; /* which no store of bytes can touch */
    put_unary(&own, order >> ORDER_LOW_BITS);
    bits_put(&own, low_bits(order, ORDER_LOW_BITS), ORDER_LOW_BITS);
    bits_put(&own, code.exponential, 1);
    put_fields(&own, count, buckets, bucket_widths);
    if (order || code.exponential)
        put_fields(&own, count, places, place_widths);
    *writer = own;
}

/* Reading */

static inline bool take_unary(struct bit_reader *reader, size_t count, uint64_t *numbers)
{
    for (size_t i = 0; i < count;) {
        uint64_t word = bits_peek(reader, BITS_AT_ONCE), used = 0;
        if (!word)
            return false;
        for (size_t end = MIN(count, i + (size_t)__builtin_popcountll(word)); i < end; i++) {
            uint64_t one = (uint64_t)__builtin_ctzll(word);
            numbers[i] = one - used;
            used = one + 1;
            word &= word - 1;
        }
        reader->at += used;
    }
    return true;
}

VECTORISED bool golomb_take(struct bit_reader *reader, size_t count, uint64_t *numbers)
{
    struct bit_reader own = *reader;
    uint64_t order, last = 0;
    if (!take_unary(&own, 1, &order))
        return false;
    order = order << ORDER_LOW_BITS | bits_take(&own, ORDER_LOW_BITS);
    bool exponential = bits_take(&own, 1);
    if (!take_unary(&own, count, numbers))
        return false;
    for (size_t i = 0; i < count; i++)
        last = MAX(last, numbers[i]);
    if (order + (exponential ? last : top_bit(last | 1)) > GOLOMB_BITS)
        return false;

    for (size_t i = 0; exponential && i < count; i++) {
        unsigned width = (unsigned)(order + numbers[i]);
        numbers[i] = (UINT64_C(1) << width) - (UINT64_C(1) << order) + bits_take(&own, width);
    }
    for (size_t i = 0; !exponential && order && i < count; i++)
        numbers[i] = numbers[i] << order | bits_take(&own, (unsigned)order);
    *reader = own;
    return true;
}
