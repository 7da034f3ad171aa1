#include "method/solver/solver.h"

#include <math.h>
#include <stdlib.h>

#include "base/assert.h"
#include "base/clock.h"
#include "base/number.h"
#include "base/vector.h"
#include "method/method.h"
#include "method/solver/footprint.h"
#include "method/solver/restart.h"

/* Multiplications that take about a millisecond: one at a time, and in blocked products. */
#define LIGHT_GRADIENT_WORK 1e6
#define LIGHT_HESSIAN_WORK 1e7

void solver_open(struct solver *solver, struct gate *gate, struct headroom *headroom)
{
    *solver = (struct solver){.run = {.solver = solver, .error = gate_error(gate), .k = 1},
                              .gate = gate,
                              .headroom = headroom,
                              .mailbox = gate_mailbox(gate)};
}

void solver_close(struct solver *solver)
{
    exchange_close(&solver->run.exchange);
    for (size_t i = 0; i < solver->block_count; i++)
        free(solver->blocks[i]);
    free(solver->blocks);
    free(solver->trace.rows);
    *solver = (struct solver){0};
}

static void state_problem(struct run *run, const struct mailbox *mailbox,
                          const struct minimization *task)
{
    const struct tuning *tuning = task->tuning;
    ASSERT(task->objective->size > 0 && (!task->thresholds || tuning->method->takes_l1));
    run->tuning = tuning;
    run->objective = task->objective;
    run->thresholds = task->thresholds;
    run->n = task->objective->size;
    run->topology = &mailbox->cluster->topology;
    run->nodes = (double)run->topology->nodes;
    run->self = mailbox->self;
    run->degree = mailbox->degree;
    run->constants.known_convexity = task->known_convexity;
    run->caller_finishes = task->rule && task->rule->caller_finishes;
    run->codec = tuning->codec.kind == CODEC_AUTO ? tuning->method->codec : tuning->codec;
}

void minimize_footprint(struct solver *solver, const struct minimization *task,
                        struct footprint *footprint)
{
    state_problem(&solver->run, solver->mailbox, task);
    footprint_of_start(&solver->run, task->resume, footprint);
    footprint_of_method(&solver->run, footprint);
}

static void start(struct solver *solver, const struct minimization *task)
{
    const struct tuning *tuning = task->tuning;
    struct run *run = &solver->run;
    ASSERT(!run->x);
    state_problem(run, solver->mailbox, task);
    run_vectors(run, (double **[]){&run->x, &solver->known_x, &solver->known_gradient, NULL});
    if (task->start)
        vector_copy(run->n, run->x, task->start);
    run->first_k = run->k;
    run->mixing_share = tuning->probability;
    run->state = run_block(run, 1, tuning->method->state_size);
    run->barriers++; /* setting the problem up counts as one */
    run->exchange = (struct exchange){
        .mailbox = solver->mailbox,
        .error = run->error,
        .size = run->n,
        .random = random_stream(tuning->seed, RANDOM_CODEC, run->self),
        .closing = tuning->delivery == DELIVERY_DEADLINE ? CLOSE_ON_TIME : CLOSE_WHEN_HEARD,
        .patience_us =
            isnan(tuning->deadline_ms) ? 0 : (uint64_t)(tuning->deadline_ms * MILLISECOND_US),
    };
    exchange_open(&run->exchange);
    solver->rows = task->rows;
    solver->known_x[0] = NAN;
    solver->batch_random = random_stream(tuning->seed, RANDOM_BATCH, run->self);
    solver->monitor.rule = task->rule;
    solver->trace.start_us = solver->mailbox->readings.clock_us;
}

/* By now, other daemons on this machine have taken their first vectors too. */
static bool has_room_to_iterate(struct solver *solver)
{
    struct footprint footprint = {0};
    footprint_of_method(&solver->run, &footprint);
    return headroom_check(solver->headroom, &footprint, solver->run.error);
}

static enum outcome iterate(struct run *run)
{
    enum outcome outcome = run->tuning->method->run(run);
    ASSERT(outcome != OUTCOME_DONE); /* a method loops until a check unwinds it */
    return outcome == OUTCOME_FINISHED ? OUTCOME_DONE : outcome;
}

enum outcome minimize(struct solver *solver, const struct minimization *task)
{
    struct run *run = &solver->run;
    BEGIN(solver->at);
    start(solver, task);
    AWAIT(solver->at, monitor_begin(run));
    if (task->resume)
        AWAIT(solver->at, monitor_resume(run, task->resume, &task->before));
    solver->begun = true;
    if (!solver->monitor.verdict) {
        REQUIRE(has_room_to_iterate(solver));
        AWAIT(solver->at, restart_begin(run));
        AWAIT(solver->at, iterate(run));
    }
    ASSERT(solver->monitor.verdict);
    END(solver->at);
}

struct figures solver_figures(const struct solver *solver)
{
    const struct run *run = &solver->run;
    const struct figures *before = &solver->before;
    const struct monitor *monitor = &solver->monitor;
    double unchecked_bytes = run->nodes * ((double)run_sent_bytes(run) - monitor->own_bytes);
    return (struct figures){
        .objective = run->value,
        .gradient_ratio = run_gradient_ratio(run),
        .iterations = run->k - 1,
        .rounds = before->rounds + run->exchange.round,
        .barriers = before->barriers + run->barriers,
        .gradient_evaluations = before->gradient_evaluations + solver->evaluations,
        .wire_bytes = before->wire_bytes + number_to_count(monitor->wire_bytes + unchecked_bytes),
        .solve_us = before->solve_us + run_clock_us(run),
        .digits = before->digits + run->exchange.digits,
        .measured = monitor->measured,
    };
}

const double *solver_point(const struct solver *solver)
{
    return solver->restart ? solver->restart->point : solver->run.x;
}

bool solver_started_warm(const struct solver *solver)
{
    return solver->run.start_gradient && !solver->before.iterations;
}

bool solver_is_light(const struct solver *solver)
{
    const struct run *run = &solver->run;
    if (!solver->begun || run->tuning->trace || run->thresholds || !run->degree ||
        run->objective->opaque)
        return false;
    return run->objective->gradient_work * (double)run->tuning->gradients < LIGHT_GRADIENT_WORK &&
           run->objective->hessian_work + run_factoring_work(run) < LIGHT_HESSIAN_WORK;
}
