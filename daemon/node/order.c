#include "node/order.h"

#include <stdio.h>
#include <string.h>
#include <xxhash.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "base/text.h"
#include "config/cluster_file.h"

enum { SERIAL_BITS = 50 };

static bool is_well_formed(const Checkpoint__Order *order)
{
    struct error unused;
    uint64_t counts = order->serial | order->submitted | order->job | order->born | order->queued;
    if (!order->serial || counts >> SERIAL_BITS ||
        (unsigned)order->state > CHECKPOINT__ORDER__STATE__FORGET)
        return false;
    /* Only `default` can stand for a [job] section. */
    return !*order->name ||
           (name_check(order->name, &unused) &&
            (order->n_settings || order->state == CHECKPOINT__ORDER__STATE__FORGET));
}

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
    if (!read || !is_well_formed(read)) {
        order_free(order);
        return false;
    }
    wire_pack(&read->base, &order->bytes);
    text_make_printable(read->origin);
    text_make_printable(read->submitted_at_node);
    text_make_printable(read->submitted_by_user);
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

struct order order_copy(const struct order *order)
{
    struct order copy = {0};
    order_read(&copy, order->bytes.bytes, order->bytes.size);
    return copy;
}

const char *order_name(const struct order *order)
{
    return *order_fields(order)->name ? order_fields(order)->name : DEFAULT_JOB;
}

struct name_phrase job_title(const char *name)
{
    struct name_phrase title = {"the job"};
    if (!text_equal(name, DEFAULT_JOB))
        snprintf(title.text, sizeof title.text, "the job %s", name);
    return title;
}

struct name_phrase name_option(const char *name)
{
    struct name_phrase option = {""};
    if (!text_equal(name, DEFAULT_JOB))
        snprintf(option.text, sizeof option.text, "--name %s ", name);
    return option;
}

bool order_outranks(const struct order *order, const struct order *other)
{
    uint64_t serial = order_fields(order)->serial, other_serial = order_fields(other)->serial;
    if (serial != other_serial || !serial)
        return serial > other_serial;
    if (order->read->restores != other->read->restores)
        return other->read->restores;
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
