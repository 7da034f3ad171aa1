#include "method/auto/planner.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/number.h"
#include "method/auto/shared_hessian.h"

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

#define US_PER_MULTIPLICATION 1e-3 /* a guess, until it has been measured */

/* Each note is the greatest of any node's. A survey has the first two. */
enum { HESSIAN_US, DELAY_US, WISH };

/* Newton steps need under half as many rounds, so they pay if a Hessian takes less time than this
 * many rounds' delay. There is no way back to them, so one slow moment must not end them. Past this
 * size, a Hessian would take longer on any link. */
enum { DELAYS_TO_START = 2, DELAYS_TO_GO_ON = 4, MOST_EAGER_SIDE = 512 };

enum {
    LEAST_SAVED_ROUNDS = 2,
    MOST_BYTES_FACTOR = 16, /* a Hessian may cost this many times the bytes that it saves */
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

double planner_hessian_bytes(const struct run *run, bool eager)
{
    double n = (double)run->n;
    return shared_hessian_bytes(run, eager) + (run->thresholds ? n * n * sizeof(double) : 0);
}

/* To compute and factor one, and if eager to send it too. For ever, if this node has no room. */
static uint64_t own_hessian_us(const struct planner *planner, const struct run *run,
                               double us_per_work)
{
    if (!planner_may_take_hessian(run))
        return 0;
    if (planner->lacks_memory[planner->eager])
        return NEVER;
    double sending_us =
        planner->eager ? run_sum_us(run, shared_hessian_wire_bytes(run, true)) - run_sum_us(run, 0)
                       : 0;
    return number_to_count(shared_hessian_work(run, planner->eager) * us_per_work + sending_us);
}

static uint64_t own_delay_us(const struct planner *planner, const struct run *run)
{
    return planner->eager ? number_to_count(run_sum_us(run, 0)) : 0;
}

static void judge_eagerness(struct planner *planner, double hessian_us, double most_us)
{
    planner->slowest_us = hessian_us;
    planner->eager = planner->eager && hessian_us < most_us;
}

void planner_survey(struct planner *planner, struct run *run, double *survey)
{
    bool chooses = planner_may_take_hessian(run) && run->tuning->hessian.kind == HESSIAN_AUTO;
    planner->eager = chooses && run->degree && run->n <= MOST_EAGER_SIDE;
    for (int eager = 0; chooses && eager <= planner->eager; eager++)
        planner->lacks_memory[eager] = !run_could_add(run, planner_hessian_bytes(run, eager));
    survey[HESSIAN_US] = (double)own_hessian_us(planner, run, US_PER_MULTIPLICATION);
    survey[DELAY_US] = (double)own_delay_us(planner, run);
}

void planner_start(struct planner *planner, struct run *run)
{
    judge_eagerness(planner, run->constants.survey[HESSIAN_US],
                    DELAYS_TO_START * run->constants.survey[DELAY_US]);
    planner->started_us = now_us(run);
    planner_describe(planner, run);
}

void planner_time(struct planner *planner, const struct run *run, bool hessian, size_t bytes)
{
    double took_us = now_us(run) - planner->started_us;
    planner->started_us = now_us(run);
    if (hessian) {
        planner->hessians++;
        planner->eager_hessians += planner->eager;
        planner->iterations = 0;
        planner->hessian_us = took_us;
        planner->hessian_bytes = (double)bytes;
    } else {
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

/* At the root. A Hessian is taken to halve the rounds that are left. It must save more time than it
 * takes, and may cost only a few times the bytes that it saves. */
static bool would_pay(const struct planner *planner, const struct run *run)
{
    if (!planner->rounds || planner->iterations < (planner->hessians ? LEAST_SPACING : 1))
        return false;
    bool measured = planner->hessians > planner->eager_hessians;
    double saved = rounds_left(planner, run) / 2;
    double bytes = !run->degree ? 0
                   : measured   ? planner->hessian_bytes
                                : shared_hessian_wire_bytes(run, false);
    double cost_us = measured ? fmax(planner->hessian_us - planner->round_us, planner->slowest_us)
                              : planner->slowest_us + transfer_us(run, bytes);
    return saved > LEAST_SAVED_ROUNDS && saved * planner->round_us > cost_us &&
           MOST_BYTES_FACTOR * saved * planner->round_bytes > bytes;
}

static bool leaves_it_to_the_root(const struct planner *planner, const struct run *run)
{
    return planner_may_take_hessian(run) && run->tuning->hessian.kind == HESSIAN_AUTO &&
           !planner->eager;
}

void planner_write_notes(const struct planner *planner, const struct run *run, bool has_hessian,
                         uint64_t *notes)
{
    bool is_root = run->topology->parent[run->self] == run->self;
    notes[HESSIAN_US] = own_hessian_us(planner, run, us_per_multiplication(run));
    notes[DELAY_US] = own_delay_us(planner, run);
    notes[WISH] =
        is_root && !has_hessian && leaves_it_to_the_root(planner, run) && would_pay(planner, run);
}

void planner_read_notes(struct planner *planner, const uint64_t *notes)
{
    judge_eagerness(planner, (double)notes[HESSIAN_US], DELAYS_TO_GO_ON * (double)notes[DELAY_US]);
    planner->wished = notes[WISH] && notes[HESSIAN_US] != NEVER;
}

bool planner_wants_hessian(const struct planner *planner, const struct run *run)
{
    const struct hessian_rule *rule = &run->tuning->hessian;
    if (leaves_it_to_the_root(planner, run))
        return planner->wished;
    return planner->eager || (planner_may_take_hessian(run) && planner->iterations &&
                              (!planner->hessians || planner->iterations >= rule->period));
}

void planner_describe(const struct planner *planner, struct run *run)
{
    const struct hessian_rule *rule = &run->tuning->hessian;
    const char *why = rule->kind != HESSIAN_AUTO  ? "as the job asks"
                      : !run->objective->hessian  ? "since this model has no Hessian"
                      : run->n > MAX_HESSIAN_SIDE ? "since a Hessian would be too large"
                      : planner->hessians         ? "since they pay here"
                                                  : "since a Hessian would not pay here";
    if (planner->eager)
        snprintf(run->plan, sizeof run->plan,
                 "a Newton step in every round, since the links' delay outweighs a Hessian");
    else if (planner->hessians)
        snprintf(run->plan, sizeof run->plan, "L-BFGS rounds with Hessians (%" PRIu64 "), %s",
                 planner->hessians, why);
    else
        snprintf(run->plan, sizeof run->plan, "L-BFGS rounds alone, %s", why);
}
