#include "mesh/gate.h"

#include <stdlib.h>
#include <string.h>

#include "base/assert.h"
#include "base/memory.h"
#include "mesh/exact_sum.h"

void gate_open(struct gate *gate, struct mailbox *mailbox, struct error *error,
               const struct policy *policy)
{
    *gate = (struct gate){.barrier = {.mailbox = mailbox, .error = error},
                          .policy = *policy,
                          .pass = {.masks = &gate->masks}};
}

void gate_secure(struct gate *gate, const struct mask_secrets *secrets)
{
    gate->is_secure = true;
    masks_open(&gate->masks, secrets);
}

void gate_close(struct gate *gate)
{
    barrier_close(&gate->barrier);
    masked_pass_free(&gate->pass);
    masks_close(&gate->masks);
    free(gate->log);
    *gate = (struct gate){0};
}

/* The log */

/* Past the last if there is none. */
static size_t find_entry(const struct gate *gate, const struct disclosure *disclosure)
{
    size_t i = 0;
    while (i < gate->log_count && (gate->log[i].kind != disclosure->kind ||
                                   !text_equal(gate->log[i].what, disclosure->what)))
        i++;
    return i;
}

static void add_to_entry(struct gate *gate, const struct disclosure *disclosure)
{
    if (gate->entry == gate->log_count) {
        gate->log =
            memory_reserve(gate->log, &gate->log_capacity, ++gate->log_count, sizeof *gate->log);
        gate->log[gate->entry] = *disclosure;
        return;
    }
    struct disclosure *entry = &gate->log[gate->entry];
    if (disclosure->rows && (!entry->rows || disclosure->rows < entry->rows))
        entry->rows = disclosure->rows;
    entry->numbers += disclosure->numbers;
    entry->requests++;
}

/* After each call on behalf of the request under way. */
static enum outcome follow(struct gate *gate, enum outcome outcome)
{
    uint64_t posted_bytes = gate_mailbox(gate)->posted_bytes;
    gate->log[gate->entry].bytes += posted_bytes - gate->logged_bytes;
    gate->logged_bytes = posted_bytes;
    gate->is_busy = outcome == OUTCOME_PENDING;
    return outcome;
}

/* Requests */

/* A refusal goes to every member, so it says neither what was asked nor how many rows it had. */
static bool admit(struct gate *gate, const char *what, enum disclosure_kind kind, uint64_t rows,
                  uint64_t numbers)
{
    if (gate->is_busy)
        return true;
    const struct mailbox *mailbox = gate_mailbox(gate);
    ASSERT(what && mailbox->cluster);
    const char *site = mailbox->cluster->names.items[mailbox->self];
    bool masked = gate->masks.partner_count && kind <= DISCLOSE_QUANTIZED_SUM;
    struct disclosure disclosure = {what, kind, rows, numbers, .requests = 1, .masked = masked};
    if (gate->fault && *gate->fault->text)
        return FAIL(gate_error(gate), "%s", gate->fault->text);
    if (rows && rows < policy_least_rows(&gate->policy))
        return FAIL(gate_error(gate), "%s: its %s does not allow what this job asks of it", site,
                    policy_floor_name(&gate->policy));
    if (gate->objection)
        return FAIL(gate_error(gate), "%s: its %s does not allow this: %s", site,
                    policy_floor_name(&gate->policy), gate->objection);
    if (!masked && (kind == DISCLOSE_SHARE ? gate->policy.requires_masks && !gate->is_secure
                                           : gate->policy.requires_masks || gate->is_secure))
        return FAIL(gate_error(gate), "%s: it sends nothing without masks", site);
    gate->entry = find_entry(gate, &disclosure);
    if (gate->observe && !gate->observe(gate->context, &disclosure, gate->entry == gate->log_count,
                                        gate_error(gate)))
        return false;
    add_to_entry(gate, &disclosure);
    gate->logged_bytes = mailbox->posted_bytes;
    return true;
}

static void note_question(struct gate *gate, const struct sum_request *request)
{
    masks_note(&gate->masks, request->what, strlen(request->what));
    if (request->point)
        masks_note(&gate->masks, request->point, request->point_size * sizeof(double));
}

enum outcome gate_sum(struct gate *gate, struct sum_request request)
{
    struct barrier *barrier = &gate->barrier;
    struct quantized_sum *quantized = request.quantized;
    ASSERT(!quantized || (!request.count && !request.max_count));
    REQUIRE(admit(
        gate, request.what, quantized ? DISCLOSE_QUANTIZED_SUM : DISCLOSE_EXACT_SUM, request.rows,
        quantized ? quantized_sum_numbers(quantized) : request.count + request.max_count));
    if (!gate->is_secure)
        return follow(gate, quantized ? quantized_sum_pass(barrier, quantized)
                                      : exact_sum_pass(barrier, &request));
    if (!gate->is_busy)
        note_question(gate, &request);
    return follow(
        gate, quantized ? masked_quantized_sum(barrier, &gate->pass, &gate->quantized, quantized)
                        : masked_exact_sum(barrier, &gate->pass, &gate->exact, &request));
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
    REQUIRE(admit(gate, what, DISCLOSE_SHARE, rows, 0));
    enum route route = reducer->is_bulky ? ROUTE_TREE : barrier_route_for(gate_mailbox(gate), 0);
    return follow(gate, barrier_pass(&gate->barrier, route, reducer, value));
}

enum outcome gate_exchange(struct gate *gate, const char *what, uint64_t rows,
                           struct exchange *exchange, const struct codec *codec,
                           const struct parcel *parcels, size_t count)
{
    ASSERT(!gate->barrier.at && exchange->mailbox == gate_mailbox(gate));
    REQUIRE(admit(gate, what, DISCLOSE_EXCHANGE, rows, count * exchange->size));
    return follow(gate, exchange_round(exchange, codec, parcels, count));
}
