#include "method/auto/planner.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/cholesky.h"
#include "base/clock.h"
#include "base/memory.h"

enum {
    HEADER_BYTES = 80, /* of a datagram, down to the link */
    LEAST_SPACING = 3, /* iterations between Hessians, so that there is a rate to go by */
};

/* Guesses at the rounds that are left. With no rate to go by, a fit takes FIRST_GUESS_ROUNDS to
 * shrink its gradient by e^USUAL_LOG_SHRINK, which is the usual tol. A guess may exceed that only
 * by ROUNDS_PER_ITERATION for each iteration seen. */
enum {
    FIRST_GUESS_ROUNDS = 40,
    USUAL_LOG_SHRINK = 16,
    ROUNDS_PER_ITERATION = 8,
    MOST_ROUNDS = 2000
};
#define LEAST_AIM 1e-14 /* of the first gradient */

/* Guesses at costs, until they have been measured. */
#define US_PER_MULTIPLICATION 1e-3
#define BYTES_PER_ENTRY 1.5                  /* of a quantized Hessian */
enum { CODING_WORK = 40, COPYING_WORK = 4 }; /* multiplications' worth for each of n^2 entries */

enum {
    LEAST_SAVED_ROUNDS = 2,
    MOST_BYTES_FACTOR = 4, /* a Hessian may cost this many times the bytes that it saves */
};

bool planner_may_take_hessian(const struct run *run)
{
    return run->objective->hessian && run->n <= MAX_HESSIAN_SIDE &&
           run->tuning->hessian.kind != HESSIAN_NEVER;
}

/* The clock is read only between slices. A lone node never waits, so it counts its work instead. */
static double us_per_multiplication(const struct run *run)
{
    double busy_us = (double)run_busy_us(run);
    return run->degree && busy_us > 0 && run->work > 0 ? busy_us / run->work
                                                       : US_PER_MULTIPLICATION;
}

static double now_us(const struct run *run)
{
    return run->degree ? (double)run_clock_us(run) : run->work * us_per_multiplication(run);
}

void planner_start(struct planner *planner, struct run *run, double hessian_bytes)
{
    planner->lacks_memory = planner_may_take_hessian(run) &&
                            run->tuning->hessian.kind == HESSIAN_AUTO &&
                            !run_could_add(run, hessian_bytes);
    planner_describe(planner, run);
}

uint64_t planner_compute_us(const struct planner *planner, const struct run *run)
{
    double n = (double)run->n;
    if (!planner_may_take_hessian(run))
        return 0;
    if (planner->lacks_memory)
        return NEVER;
    double work = run->objective->hessian_work + run_factoring_work(run) +
                  (run->degree ? CODING_WORK : COPYING_WORK) * n * n;
    return (uint64_t)(work * us_per_multiplication(run));
}

void planner_time(struct planner *planner, const struct run *run, bool hessian, size_t bytes)
{
    double took_us = now_us(run) - planner->started_us;
    bool timed = planner->started_us > 0;
    planner->started_us = now_us(run);
    if (hessian) {
        planner->hessians++;
        planner->iterations = 0;
        planner->hessian_us = took_us;
        planner->hessian_bytes = (double)bytes;
    } else if (timed) {
        double weight = 1 / (double)MIN(planner->rounds + 1, PLANNER_HISTORY);
        planner->rounds++;
        planner->round_us += weight * (took_us - planner->round_us);
        planner->round_bytes += weight * ((double)bytes + HEADER_BYTES - planner->round_bytes);
    }
}

void planner_note(struct planner *planner, double norm, double aim)
{
    planner->aim = aim;
    planner->norms[planner->iterations++ % PLANNER_HISTORY] = norm;
}

/* The rounds to go, if the gradient shrinks as it has lately. Before the first Hessian that rate
 * tends to fall, so the count is doubled. */
static double rounds_left(const struct planner *planner, const struct run *run)
{
    uint64_t span = MIN(planner->iterations, PLANNER_HISTORY) - 1;
    double norm = planner->norms[(planner->iterations - 1) % PLANNER_HISTORY];
    double before = planner->norms[(planner->iterations - 1 - span) % PLANNER_HISTORY];
    double to_go = log(norm / (fmax(planner->aim, LEAST_AIM * run->first_norm)));
    double left = !span ? 0 : before > norm ? to_go * (double)span / log(before / norm) : HUGE_VAL;
    if (!planner->hessians)
        left = fmax(2 * left, FIRST_GUESS_ROUNDS * fmin(to_go / USUAL_LOG_SHRINK, 1));
    return fmin(left, fmin(MOST_ROUNDS, FIRST_GUESS_ROUNDS +
                                            ROUNDS_PER_ITERATION * (double)planner->iterations));
}

/* Up the tree and down again, if every link were as slow as the root's slowest. */
static double transfer_us(const struct run *run, double bytes)
{
    return 2 * bytes * run_us_per_byte(run);
}

/* A Hessian is taken to halve the rounds that are left. It must save more time than it takes, and
 * may cost only a few times the bytes that it saves. */
bool planner_wants_hessian(const struct planner *planner, const struct run *run,
                           uint64_t compute_us)
{
    const struct hessian_rule *rule = &run->tuning->hessian;
    if (!planner_may_take_hessian(run) || !planner->iterations)
        return false;
    if (rule->kind == HESSIAN_EVERY)
        return !planner->hessians || planner->iterations >= rule->period;
    if (planner->hessians && planner->iterations < LEAST_SPACING)
        return false;
    double saved = rounds_left(planner, run) / 2;
    double bytes = !run->degree        ? 0
                   : planner->hessians ? planner->hessian_bytes
                                       : BYTES_PER_ENTRY * (double)triangle(run->n);
    double cost_us = planner->hessians
                         ? planner->hessian_us
                         : planner->round_us + (double)compute_us + transfer_us(run, bytes);
    return saved > LEAST_SAVED_ROUNDS && saved * planner->round_us > cost_us &&
           MOST_BYTES_FACTOR * saved * planner->round_bytes > bytes;
}

void planner_describe(const struct planner *planner, struct run *run)
{
    const struct hessian_rule *rule = &run->tuning->hessian;
    const char *why = rule->kind != HESSIAN_AUTO  ? "as the job asks"
                      : !run->objective->hessian  ? "since this model has no Hessian"
                      : run->n > MAX_HESSIAN_SIDE ? "since a Hessian would be too large"
                      : planner->hessians         ? "since they pay here"
                                                  : "since a Hessian would not pay here";
    if (planner->hessians)
        snprintf(run->plan, sizeof run->plan,
                 "L-BFGS rounds with Hessian barriers (%" PRIu64 "), %s", planner->hessians, why);
    else
        snprintf(run->plan, sizeof run->plan, "L-BFGS rounds alone, %s", why);
}
