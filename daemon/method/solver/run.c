#include "method/solver/run.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/vector.h"
#include "method/method.h"

/* After this many multiplications without a message, the node gets a turn to publish progress. */
#define BREATH_WORK 2e7

void run_open(struct run *run)
{
    const struct tuning *tuning = run->tuning;
    size_t self = run->mailbox->self;
    run->n = run->objective->size;
    run->nodes = (double)run->topology->nodes;
    run->k = 1;
    run->x = run_vector(run);
    run->known_x = run_vector(run);
    run->known_gradient = run_vector(run);
    run->known_x[0] = NAN;
    run->state = run_block(run, 1, tuning->method->state_size);
    run->codec = tuning->codec.kind == CODEC_AUTO ? tuning->method->codec : tuning->codec;
    run->batch_random = random_stream(tuning->seed, RANDOM_BATCH, self);
    run->exchange = (struct exchange){
        .mailbox = run->mailbox,
        .error = run->error,
        .size = run->n,
        .random = random_stream(tuning->seed, RANDOM_CODEC, self),
        .closing = tuning->delivery == DELIVERY_DEADLINE ? CLOSE_ON_TIME : CLOSE_WHEN_HEARD,
        .patience_us =
            isnan(tuning->deadline_ms) ? 0 : (uint64_t)(tuning->deadline_ms * MILLISECOND_US),
    };
    exchange_open(&run->exchange);
}

void run_close(struct run *run)
{
    exchange_close(&run->exchange);
    for (size_t i = 0; i < run->block_count; i++)
        free(run->blocks[i]);
    free(run->blocks);
    free(run->trace.rows);
    *run = (struct run){0};
}

void *run_block(struct run *run, size_t count, size_t size)
{
    run->blocks =
        memory_reserve(run->blocks, &run->block_capacity, run->block_count + 1, sizeof(void *));
    return run->blocks[run->block_count++] = memory_new(count, size);
}

double *run_vector(struct run *run)
{
    return run_block(run, run->n, sizeof(double));
}

void run_vectors(struct run *run, double **const *vectors)
{
    for (; *vectors; vectors++)
        **vectors = run_vector(run);
}

struct figures run_figures(const struct run *run)
{
    const struct figures *before = &run->before;
    const struct monitor *monitor = &run->monitor;
    double unchecked_bytes = run->nodes * ((double)trace_sent_bytes(run) - monitor->own_bytes);
    return (struct figures){
        .objective = monitor->value,
        .gradient_ratio = monitor_ratio(monitor),
        .iterations = run->k - 1,
        .rounds = before->rounds + run->exchange.round,
        .barriers = before->barriers + run->barriers,
        .gradient_evaluations = before->gradient_evaluations + run->evaluations,
        .wire_bytes = before->wire_bytes + number_to_count(monitor->wire_bytes + unchecked_bytes),
        .solve_us = before->solve_us + trace_clock_us(run),
        .digits = before->digits + run->exchange.digits,
        .measured = monitor->measured,
    };
}

const struct matrix *run_matrix(const struct run *run)
{
    return &run->topology->matrices[0];
}

bool run_is_noisy(const struct run *run)
{
    return run->tuning->noise.kind || run->codec.kind != CODEC_F64;
}

/* Gradients */

/* A barrier often evaluates the very point that the method asks for next, or has just asked for. */
double run_evaluate(struct run *run, const double *x, double *gradient)
{
    if (memcmp(x, run->known_x, run->n * sizeof *x) != 0) {
        run->known_value = run->objective->evaluate(run->objective, x, run->known_gradient);
        vector_copy(run->n, run->known_x, x);
        run->work += run->objective->gradient_work;
    }
    vector_copy(run->n, gradient, run->known_gradient);
    return run->known_value;
}

double run_gradient(struct run *run, const double *x, double *gradient)
{
    run->evaluations++;
    return run_evaluate(run, x, gradient);
}

static bool samples(const struct run *run, size_t size)
{
    return size && size < run->objective->rows;
}

void run_draw_batch(struct run *run, size_t size)
{
    if (!samples(run, size))
        return;
    if (!run->batch)
        run->batch = run_block(run, size, sizeof(size_t));
    for (size_t i = 0; i < size; i++)
        run->batch[i] = random_below(&run->batch_random, run->objective->rows);
}

void run_batch_gradient(struct run *run, size_t size, const double *x, double *gradient)
{
    if (!samples(run, size)) {
        run_gradient(run, x, gradient);
        return;
    }
    run->evaluations++;
    run->work += run->objective->gradient_work * (double)size / (double)run->objective->rows;
    run->objective->sample(run->objective, x, run->batch, size, gradient);
}

double run_step_at(const struct run *run, double automatic, uint64_t k)
{
    const struct tuning *tuning = run->tuning;
    double step = isnan(tuning->step.scale) ? automatic : schedule_at(&tuning->step, k);
    return step / pow((double)k, tuning->decay);
}

double run_step(const struct run *run, double automatic)
{
    return run_step_at(run, automatic, run->k);
}

void run_plan_step(struct run *run, double automatic)
{
    struct buffer codec = {0};
    codec_format(&run->codec, &codec);
    snprintf(run->plan, sizeof run->plan, "first step %.3g, codec %s", run_step(run, automatic),
             buffer_text(&codec));
    buffer_free(&codec);
}

/* Sums */

enum outcome run_sum(struct run *run, struct sum_request request)
{
    request.rows = run->own_rows;
    return gate_sum(run->gate, request);
}

enum outcome run_add(struct run *run, const char *what, double *values, size_t count)
{
    return gate_add(run->gate, what, run->own_rows, values, count);
}

enum outcome run_greatest(struct run *run, const char *what, double *values, size_t count)
{
    return run_sum(run, (struct sum_request){.what = what, .maxima = values, .max_count = count});
}

/* Exchanges */

const double *run_sent(const struct run *run, unsigned slot)
{
    return run->exchange.slots[slot].sent;
}

enum outcome run_exchange(struct run *run, const struct parcel *parcels, size_t count)
{
    struct codec codec = codec_at(&run->codec, run->k);
    enum outcome outcome = gate_exchange(run->gate, "iterate or gradient", run->own_rows,
                                         &run->exchange, &codec, parcels, count);
    if (outcome == OUTCOME_DONE)
        run->work += (double)(4 * run->n * count * (run->mailbox->degree + 1));
    return outcome;
}

const double *run_add_noise(struct run *run, const double *values, unsigned slot, size_t sender,
                            size_t receiver, double most_norm)
{
    const struct channel_noise *noise = &run->tuning->noise;
    if (!noise->kind)
        return values;
    if (!run->noisy)
        run->noisy = run_vector(run);
    uint64_t draw =
        ((run->exchange.round * SLOT_COUNT + slot) * MAX_NODES + sender) * MAX_NODES + receiver;
    struct random random = random_stream(run->tuning->seed, RANDOM_NOISE, draw);
    for (size_t i = 0; i < run->n; i++)
        run->noisy[i] = random_normal(&random);
    double norm = vector_norm(run->n, run->noisy);
    double wanted =
        fmin(noise->kind == NOISE_BOUNDED ? noise->size : noise->size * norm, most_norm);
    vector_blend(run->n, run->noisy, norm > 0 ? wanted / norm : 0, run->noisy, 1, values);
    return run->noisy;
}

const double *run_heard(struct run *run, unsigned slot, size_t port)
{
    return run_add_noise(run, exchange_heard(&run->exchange, slot, port), slot,
                         run->mailbox->ports[port].node, run->mailbox->self, INFINITY);
}

/* A lost value would take its share of a conserved sum with it. So the running sum of the values
 * is sent instead, and the receiver uses its increase since the last one heard. */
static bool uses_running_sum(const struct run *run, const struct mix *mix)
{
    return mix->conserved && run->exchange.closing == CLOSE_ON_TIME;
}

static void add_to_running_sums(struct run *run, const struct mix *mixes, size_t count)
{
    for (const struct mix *mix = mixes; mix < mixes + count; mix++) {
        if (!uses_running_sum(run, mix))
            continue;
        if (!run->running[mix->slot]) {
            run->running[mix->slot] = run_vector(run);
            run->used[mix->slot] = run_block(run, run->n * run->mailbox->degree, sizeof(double));
        }
        vector_add(run->n, run->running[mix->slot], 1, mix->values);
    }
}

static enum outcome exchange_mixes(struct run *run, const struct mix *mixes, size_t count)
{
    struct parcel parcels[MAX_MIXES];
    for (size_t i = 0; i < count; i++)
        parcels[i] = (struct parcel){mixes[i].slot, uses_running_sum(run, &mixes[i])
                                                        ? run->running[mixes[i].slot]
                                                        : mixes[i].values};
    return run_exchange(run, parcels, count);
}

static void combine(struct run *run, const struct mix *mix)
{
    size_t n = run->n, degree = run->mailbox->degree;
    const struct matrix *matrix = mix->matrix ? mix->matrix : run_matrix(run);
    double share = 1 - mix->laziness;
    const double *weights = matrix->weights + run->topology->start[run->mailbox->self];
    if (mix->own_coded)
        vector_copy(n, mix->values, run_sent(run, mix->slot));
    vector_scale(n, mix->values, 1 - share * vector_sum(degree, weights));
    for (size_t port = 0; port < degree; port++) {
        const double *heard = run_heard(run, mix->slot, port);
        if (uses_running_sum(run, mix)) {
            double *used = run->used[mix->slot] + port * n;
            vector_blend(n, used, 1, heard, -1, used);
            vector_add(n, mix->values, share * weights[port], used);
            vector_copy(n, used, heard);
        } else {
            vector_add(n, mix->values, share * weights[port], heard);
        }
    }
}

enum outcome run_mix(struct run *run, const struct mix *mixes, size_t count, uint64_t times)
{
    BEGIN(run->inner_at);
    for (run->mixed = 0; count && run->mixed < times; run->mixed++) {
        add_to_running_sums(run, mixes, count);
        AWAIT(run->inner_at, exchange_mixes(run, mixes, count));
        for (size_t i = 0; i < count; i++)
            combine(run, &mixes[i]);
    }
    END(run->inner_at);
}

/* Iterations */

void run_count(struct run *run)
{
    trace_record(run);
    run->k++;
}

void run_rewind(struct run *run, uint64_t k)
{
    trace_forget(run, run->k - k);
    run->k = k;
}

enum outcome run_breathe(struct run *run)
{
    if (run->work - run->yielded_work < BREATH_WORK)
        return OUTCOME_DONE;
    run->yielded_work = run->work;
    mailbox_expect(run->mailbox, LANE_EXCHANGE);
    return OUTCOME_PENDING;
}

enum outcome run_next(struct run *run)
{
    BEGIN(run->inner_at);
    run_count(run);
    if (monitor_is_due(run))
        AWAIT(run->inner_at, monitor_check(run, CHECK_ONLY));
    AWAIT(run->inner_at, run_breathe(run));
    END(run->inner_at);
}
