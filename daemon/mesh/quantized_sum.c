#include "mesh/quantized_sum.h"

#include <math.h>

#include "base/bytes.h"
#include "base/vector.h"
#include "mesh/exchange.h"

/* The error goes as the top two bytes of a float64, after the sign, rounded up. */
static uint64_t roughen(double error)
{
    uint64_t bits;
    memcpy(&bits, &error, sizeof bits);
    return (bits + (UINT64_C(1) << 47) - 1) >> 47;
}

static double from_rough(uint64_t rough)
{
    double error;
    rough <<= 47;
    memcpy(&error, &rough, sizeof error);
    return error;
}

static size_t size_of(const struct message *message)
{
    size_t size = 0;
    for (size_t i = 0; i < message->count; i++)
        size += message->sizes[i];
    return size;
}

static struct message *pack_sum(void *value, struct mailbox *mailbox, struct error *error)
{
    struct quantized_sum *sum = value;
    struct message *message = message_take(mailbox->pool, PEER__KIND__EXCHANGE);
    sum->error = from_rough(roughen(sum->error)); /* the root must go on with what the others get */
    if (!isfinite(sum->value) || !isfinite(sum->error)) {
        message_release(message);
        error_set(error, DIVERGED);
        return NULL;
    }
    message_resize(message, 1);
    uint8_t *at = bytes_put(bytes_put_double(message->bytes, sum->value), roughen(sum->error), 2);
    size_t head =
        (size_t)(bytes_put_varint(bytes_put_varint(at, sum->count), sum->note) - message->bytes);
    message->sizes[0] = (uint16_t)head;
    for (unsigned slot = 0; slot < SUM_VECTORS && mailbox->degree; slot++) {
        const struct summand *vector = &sum->vectors[slot];
        for (size_t i = 0; i < vector->size; i++)
            sum->codes[i] = grid_nearest(&vector->grid, vector->values[i]);
        exchange_write(message, slot ? 0 : head,
                       &(struct coded_vector){slot, vector->size, vector->grid, sum->codes,
                                              vector->values, NULL});
    }
    sum->bytes = size_of(message);
    return message;
}

static bool add_vectors(struct quantized_sum *sum, const struct message *message, size_t head)
{
    size_t piece = 0;
    for (unsigned slot = 0; slot < SUM_VECTORS; slot++) {
        const struct summand *vector = &sum->vectors[slot];
        for (size_t offset = 0, filled = 0; filled < vector->size; piece++, head = 0) {
            if (piece == message->count || message->sizes[piece] <= head)
                return false;
            const uint8_t *chunk = message_piece(message, piece) + head;
            filled +=
                chunk_read(chunk, message->sizes[piece] - head, vector->size, &offset, sum->heard);
            if (chunk_slot(chunk) != slot || filled != offset || !filled)
                return false;
        }
        vector_add(vector->size, vector->values, 1, sum->heard);
    }
    return piece == message->count;
}

static bool merge_sum(void *value, struct mailbox *mailbox, const struct message *message,
                      const char *from, struct error *error)
{
    struct quantized_sum *sum = value;
    struct cursor cursor = {message->bytes, message->bytes + message->sizes[0], false};
    double other_value = cursor_take_double(&cursor),
           other_error = from_rough(cursor_take(&cursor, 2));
    uint64_t count = cursor_take_varint(&cursor), note = cursor_take_varint(&cursor);
    (void)mailbox;
    if (cursor.overrun || !isfinite(other_value) || !isfinite(other_error) ||
        !add_vectors(sum, message, (size_t)(cursor.at - message->bytes)))
        return FAIL(error, "%s sent a malformed exchange", from);
    sum->value += other_value;
    sum->error = sum->error > 0 ? vector_norm(2, (double[]){sum->error, other_error}) : other_error;
    sum->count += count;
    sum->note = note > sum->note ? note : sum->note;
    return true;
}

static bool adopt_sum(void *value, struct mailbox *mailbox, const struct message *message,
                      const char *from, struct error *error)
{
    struct quantized_sum *sum = value;
    for (size_t slot = 0; slot < SUM_VECTORS; slot++)
        if (sum->vectors[slot].size)
            vector_zero(sum->vectors[slot].size, sum->vectors[slot].values);
    sum->value = sum->error = 0;
    sum->count = sum->note = 0;
    sum->bytes = size_of(message);
    return merge_sum(value, mailbox, message, from, error);
}

static void conclude_sum(void *value)
{
    struct quantized_sum *sum = value;
    if (sum->decide)
        sum->decide(sum->context);
}

size_t quantized_sum_numbers(const struct quantized_sum *sum)
{
    size_t numbers = 4; /* value, error, count and note */
    for (size_t slot = 0; slot < SUM_VECTORS; slot++)
        numbers += sum->vectors[slot].size;
    return numbers;
}

enum outcome sum_round(struct barrier *barrier, struct quantized_sum *sum)
{
    static const struct reducer reducer = {LANE_EXCHANGE, merge_sum, conclude_sum, pack_sum,
                                           adopt_sum};
    return barrier_pass(barrier, &reducer, sum);
}
