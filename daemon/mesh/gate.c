#include "mesh/gate.h"

#include <stdlib.h>
#include <string.h>

#include "base/assert.h"
#include "base/memory.h"
#include "mesh/exact_sum.h"

void gate_open(struct gate *gate, struct mailbox *mailbox, struct error *error, uint64_t min_rows)
{
    *gate = (struct gate){.barrier = {.mailbox = mailbox, .error = error}, .min_rows = min_rows};
}

void gate_close(struct gate *gate)
{
    barrier_close(&gate->barrier);
    free(gate->log);
    *gate = (struct gate){0};
}

static struct disclosure *log_entry(struct gate *gate, const struct disclosure *disclosure)
{
    for (size_t i = 0; i < gate->log_count; i++)
        if (gate->log[i].kind == disclosure->kind && !strcmp(gate->log[i].what, disclosure->what))
            return &gate->log[i];
    gate->log =
        memory_reserve(gate->log, &gate->log_capacity, gate->log_count + 1, sizeof *gate->log);
    gate->log[gate->log_count] =
        (struct disclosure){.what = disclosure->what, .kind = disclosure->kind};
    return &gate->log[gate->log_count++];
}

/* The refusal goes to every member, so it says neither what was asked nor how many rows it had. */
static bool admit(struct gate *gate, const char *what, enum disclosure_kind kind, uint64_t rows,
                  uint64_t numbers)
{
    const struct mailbox *mailbox = gate_mailbox(gate);
    struct disclosure disclosure = {what, kind, rows, numbers, 1};
    ASSERT(what && mailbox->cluster);
    if (rows && rows < gate->min_rows)
        return FAIL(gate_error(gate), "%s: its min-rows does not allow what this job asks of it",
                    mailbox->cluster->names.items[mailbox->self]);
    if (gate->observe && !gate->observe(gate->context, &disclosure, gate_error(gate)))
        return false;
    struct disclosure *entry = log_entry(gate, &disclosure);
    if (rows && (!entry->rows || rows < entry->rows))
        entry->rows = rows;
    entry->numbers += numbers;
    entry->requests++;
    return true;
}

static enum outcome sum_quantized(struct gate *gate, const struct sum_request *request)
{
    ASSERT(!request->count && !request->max_count);
    if (!gate->barrier.at)
        REQUIRE(admit(gate, request->what, DISCLOSE_QUANTIZED_SUM, request->rows,
                      quantized_sum_numbers(request->quantized)));
    return quantized_sum_pass(&gate->barrier, request->quantized);
}

enum outcome gate_sum(struct gate *gate, struct sum_request request)
{
    if (request.quantized)
        return sum_quantized(gate, &request);
    if (!gate->barrier.at)
        REQUIRE(admit(gate, request.what, DISCLOSE_EXACT_SUM, request.rows,
                      request.count + request.max_count));
    return exact_sum_pass(&gate->barrier, &request);
}

enum outcome gate_add(struct gate *gate, const char *what, uint64_t rows, double *values,
                      size_t count)
{
    return gate_sum(
        gate, (struct sum_request){.what = what, .rows = rows, .values = values, .count = count});
}

enum outcome gate_meet(struct gate *gate)
{
    return exact_sum_pass(&gate->barrier, &(struct sum_request){0});
}

enum outcome gate_share(struct gate *gate, const char *what, uint64_t rows,
                        const struct reducer *reducer, void *value)
{
    if (!gate->barrier.at)
        REQUIRE(admit(gate, what, DISCLOSE_SHARE, rows, 0));
    enum route route = reducer->is_bulky ? ROUTE_TREE : barrier_route_for(gate_mailbox(gate), 0);
    return barrier_pass(&gate->barrier, route, reducer, value);
}

enum outcome gate_exchange(struct gate *gate, const char *what, uint64_t rows,
                           struct exchange *exchange, const struct codec *codec,
                           const struct parcel *parcels, size_t count)
{
    ASSERT(!gate->barrier.at && exchange->mailbox == gate_mailbox(gate));
    if (!exchange->at)
        REQUIRE(admit(gate, what, DISCLOSE_EXCHANGE, rows, count * exchange->size));
    return exchange_round(exchange, codec, parcels, count);
}
