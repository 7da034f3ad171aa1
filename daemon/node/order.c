#include "node/order.h"

#include <string.h>
#include <xxhash.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "base/text.h"

void order_free(struct order *order)
{
    buffer_free(&order->bytes);
    arena_free(&order->arena);
    order->read = NULL;
}

bool order_read(struct order *order, const uint8_t *bytes, size_t size)
{
    Checkpoint__Order *read =
        size && size <= MAX_REQUEST_BYTES
            ? wire_unpack(&order->arena, &checkpoint__order__descriptor, bytes, size)
            : NULL;
    if (!read || !read->serial || (read->serial | read->submitted | read->job) >> 50 ||
        (unsigned)read->state > CHECKPOINT__ORDER__STATE__CANCEL) {
        order_free(order);
        return false;
    }
    wire_pack(&read->base, &order->bytes);
    text_make_printable(read->origin);
    order->read = read;
    return true;
}

struct order order_from(const Checkpoint__Order *fields)
{
    struct order order = {0};
    struct buffer bytes = {0};
    wire_pack(&fields->base, &bytes);
    order_read(&order, bytes.bytes, bytes.size);
    buffer_free(&bytes);
    return order;
}

const Checkpoint__Order *order_fields(const struct order *order)
{
    static const Checkpoint__Order none = CHECKPOINT__ORDER__INIT;
    return order->read ? order->read : &none;
}

struct order order_after(const struct order *last, Checkpoint__Order fields, const char *origin)
{
    fields.serial = order_fields(last)->serial + 1;
    fields.submitted = MAX(order_fields(last)->submitted, fields.job);
    fields.origin = (char *)origin;
    return order_from(&fields);
}

bool order_outranks(const struct order *order, const struct order *other)
{
    uint64_t serial = order_fields(order)->serial, other_serial = order_fields(other)->serial;
    if (serial != other_serial || !serial)
        return serial > other_serial;
    int sign =
        memcmp(order->bytes.bytes, other->bytes.bytes, MIN(order->bytes.size, other->bytes.size));
    return sign ? sign > 0 : order->bytes.size > other->bytes.size;
}

struct job_identity order_job_identity(const struct order *order, uint64_t configured)
{
    const Checkpoint__Order *fields = order_fields(order);
    uint64_t hash = fields->n_settings ? 0 : configured;
    if (order->bytes.size)
        hash = XXH3_64bits_withSeed(order->bytes.bytes, order->bytes.size, hash);
    return (struct job_identity){hash, fields->lineage ? fields->lineage : hash};
}
