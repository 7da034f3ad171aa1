#include "method/solver/monitor.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <xxhash.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/vector.h"
#include "method/method.h"
#include "method/solver/restart.h"
#include "method/solver/solver.h"
#include "model/lasso.h"

/* What a check sums, before the rule's own sums and the gradient. */
enum { VALUE, DISAGREEMENT, WIRE_BYTES, SMOOTHNESS, ERRORS, SCALARS };

/* Checks come after an eighth of the iterations so far, so that a fit overshoots by at most that
 * share, but within these limits. */
enum { SPACING_SHARE = 8, LEAST_SPACING = 10, GREATEST_SPACING = 200 };

/* A stretch is at least this many iterations, and this many of the graph's mixing times. */
enum { STRETCH_ITERATIONS = 200, STRETCH_MIXING_TIMES = 8 };

/* Up to this many unknowns, a whole gradient is a few packets, and worth less than a round. */
enum { MOST_MEASURED = 512 };

#define BETTER_NORM 0.99   /* of the best so far: a gradient that counts as progress */
#define BETTER_VALUE 1e-10 /* of F: a fall that counts as progress, well above its rounding */
#define CALMER_SWING 0.9   /* of the last stretch's peak: a swing that is dying down */
#define WORSE_VALUE 1e-6   /* of F: a rise above the start that rounding cannot explain */
#define UNUSABLE 1e140     /* a sum of such values could not be squared */

static void schedule_next(struct run *run)
{
    const struct tuning *tuning = run->tuning;
    struct monitor *monitor = &run->solver->monitor;
    uint64_t done = run->k - 1, spacing = tuning->check;
    if (!spacing)
        spacing = tuning->iterations
                      ? GREATEST_SPACING
                      : MIN(MAX(done / SPACING_SHARE, LEAST_SPACING), GREATEST_SPACING);
    if (!tuning->check)
        spacing = MAX(spacing, tuning->method->least_check_spacing);
    monitor->due =
        MIN(done + spacing, tuning->iterations ? tuning->iterations : tuning->max_iterations);
}

bool run_check_is_due(const struct run *run)
{
    return run->k > run->solver->monitor.due || run->solver->trace.held == trace_capacity(run) ||
           restart_is_due(run);
}

void run_ask_for_check(struct run *run, bool stuck)
{
    run->solver->monitor.due = 0;
    run->solver->monitor.stuck = stuck;
}

static double summed_value(const struct run *run)
{
    const struct monitor *monitor = &run->solver->monitor;
    return monitor->sums[VALUE] + lasso_value(run->n, run->thresholds, monitor->mean);
}

/* Makes the summed gradient the least subgradient, and bounds the errors from it. */
static void conclude(const void *context, size_t index, double *gradient)
{
    const struct run *run = context;
    const struct monitor *monitor = &run->solver->monitor;
    const struct stopping_rule *rule = monitor->rule;
    (void)index;
    lasso_least_subgradient(run->n, run->thresholds, monitor->mean, gradient);
    monitor->sums[ERRORS] =
        rule ? rule->errors(rule, gradient, summed_value(run), monitor->sums + SCALARS) : UNBOUNDED;
}

/* After a sum that has brought back the whole gradient: leaves what `conclude` would have. */
static void conclude_here(struct run *run)
{
    struct monitor *monitor = &run->solver->monitor;
    if (monitor->total)
        vector_copy(run->n, monitor->total, monitor->gradient);
    monitor->total_value = summed_value(run);
    conclude(run, 0, monitor->gradient);
    *monitor->gradient = vector_norm(run->n, monitor->gradient);
}

/* Adds up the scalars and the gradient at `mean`, and leaves the gradient's norm in its place. */
static enum outcome add_up(struct run *run)
{
    struct monitor *monitor = &run->solver->monitor;
    enum outcome outcome =
        run_sum(run, (struct sum_request){.what = "gradient",
                                          .values = monitor->sums,
                                          .count = monitor->sum_count,
                                          .maxima = monitor->maxima,
                                          .max_count = COUNT_OF(monitor->maxima),
                                          .public_maxima = run->tuning->method->same_iterates,
                                          .vectors = !monitor->total,
                                          .width = run->n,
                                          .adjust = conclude,
                                          .context = run});
    if (outcome == OUTCOME_DONE && monitor->total)
        conclude_here(run);
    return outcome;
}

bool run_can_measure(const struct run *run)
{
    return run->tuning->method->same_iterates && run->n <= MOST_MEASURED;
}

double run_measured(const struct run *run, double *gradient)
{
    const struct monitor *monitor = &run->solver->monitor;
    vector_copy(run->n, gradient, monitor->total);
    return monitor->total_value;
}

static void measure_here(struct run *run)
{
    struct monitor *monitor = &run->solver->monitor;
    double distance = vector_distance(run->n, run->x, monitor->mean);
    monitor->sums[VALUE] = run_evaluate(run, monitor->mean, monitor->gradient);
    monitor->sums[DISAGREEMENT] = distance * distance / run->nodes;
    monitor->sums[WIRE_BYTES] = monitor->own_bytes = (double)run_sent_bytes(run);
    monitor->sums[SMOOTHNESS] = monitor->sums[ERRORS] = 0;
    if (monitor->rule && monitor->measured) /* nothing is judged at the start */
        monitor->rule->measure(monitor->rule, run->objective, monitor->mean,
                               monitor->sums + SCALARS);
}

static void read_sums(struct run *run)
{
    struct monitor *monitor = &run->solver->monitor;
    monitor->measured = true;
    run->value = summed_value(run);
    monitor->wire_bytes = monitor->sums[WIRE_BYTES];
    run->norm = *monitor->gradient;
    monitor->errors = monitor->sums[ERRORS];
    if (monitor->rule)
        monitor->rule->adopt(monitor->rule, monitor->sums + SCALARS);
}

static void measure_curvature(struct run *run)
{
    struct monitor *monitor = &run->solver->monitor;
    struct spectrum spectrum = run->objective->curvature(run->objective);
    double smoothness = fmax(spectrum.greatest, -spectrum.least);
    monitor->sums[SMOOTHNESS] = monitor->maxima[0] = smoothness;
    monitor->maxima[1] = -spectrum.least;
    if (run->tuning->delivery == DELIVERY_DEADLINE) {
        run->constants.smoothness = run_block(run, run->topology->nodes, sizeof(double));
        run->constants.smoothness[run->self] = smoothness;
    }
}

enum outcome monitor_begin(struct run *run)
{
    struct monitor *monitor = &run->solver->monitor;
    struct constants *constants = &run->constants;
    BEGIN(monitor->at);
    monitor->mean = run_vector(run);
    vector_copy(run->n, monitor->mean, run->x);
    monitor->sum_count = SCALARS + (monitor->rule ? monitor->rule->sum_count : 0) + run->n;
    monitor->sums = run_block(run, monitor->sum_count, sizeof(double));
    monitor->gradient = monitor->sums + monitor->sum_count - run->n;
    monitor->total = run_can_measure(run) ? run_vector(run) : NULL;
    measure_here(run);
    REQUIRE(vector_is_finite(monitor->sum_count, monitor->sums) ||
            FAIL(run->error,
                 "%s: the objective is not finite at the start; its values may be too large",
                 run->solver->mailbox->cluster->names.items[run->self]));
    if (!run->tuning->method->same_iterates)
        measure_curvature(run);
    else if (run->tuning->method->survey)
        run->tuning->method->survey(run, monitor->maxima);
    AWAIT(monitor->at, add_up(run));
    vector_copy(SURVEY_SIZE, constants->survey, monitor->maxima);
    run->solver->busy_before_us = run->solver->mailbox->readings.busy_us;
    run->work = run->solver->yielded_work = 0;
    if (constants->smoothness)
        AWAIT(monitor->at, run_add(run, "smoothness", constants->smoothness, run->topology->nodes));
    read_sums(run);
    run->first_value = monitor->stall.best_value = run->value;
    run->first_norm = monitor->stall.best_norm = run->norm;
    constants->sum_smoothness = monitor->sums[SMOOTHNESS] > 0 ? monitor->sums[SMOOTHNESS] : 1;
    constants->max_smoothness = monitor->maxima[0] > 0 ? monitor->maxima[0] : 1;
    constants->least_convexity = -monitor->maxima[1];
    schedule_next(run);
    END(monitor->at);
}

/* A stall is a long stretch with no new best objective or gradient, in which the gradient's swings
 * have not died down either. On a graph that mixes slowly, those swings are slow too. */
static bool has_stalled(struct run *run)
{
    struct stall_watch *watch = &run->solver->monitor.stall;
    uint64_t done = run->k - 1;
    if (run->norm < BETTER_NORM * watch->best_norm) {
        watch->best_norm = run->norm;
        watch->improved = true;
    }
    if (run->value < watch->best_value - BETTER_VALUE * fabs(watch->best_value)) {
        watch->best_value = run->value;
        watch->improved = true;
    }
    watch->peak_norm = fmax(watch->peak_norm, run->norm);
    if (done < watch->stretch_end)
        return false;
    bool stalled = watch->stretch_end && !watch->improved &&
                   watch->peak_norm > CALMER_SWING * watch->earlier_peak_norm;
    double mixing_time = 1 / (1 - matrix_mixing_rate(run_matrix(run))) / run->mixing_share;
    uint64_t least = STRETCH_ITERATIONS + number_to_count(STRETCH_MIXING_TIMES * mixing_time);
    watch->stretch_end = done + MAX(least, done / 2);
    watch->earlier_peak_norm = watch->earlier_peak_norm == 0 ? HUGE_VAL : watch->peak_norm;
    watch->peak_norm = 0;
    watch->improved = false;
    return stalled;
}

/* The gradient's norm at which the fit ends. */
static double aim(const struct run *run, double norm, double value, double errors)
{
    const struct stopping_rule *rule = run->solver->monitor.rule;
    return rule ? rule->aim(rule, run->first_norm, norm, value, errors)
                : tuning_tol(run->tuning) * run->first_norm;
}

static enum verdict judge(struct run *run)
{
    const struct tuning *tuning = run->tuning;
    struct monitor *monitor = &run->solver->monitor;
    uint64_t done = run->k - 1;
    if (tuning->iterations)
        return done >= tuning->iterations ? VERDICT_RAN : VERDICT_NONE;
    const struct stopping_rule *rule = monitor->rule;
    bool arrived = run->norm <= aim(run, run->norm, run->value, monitor->errors);
    bool stalled = !arrived && (monitor->stuck || has_stalled(run));
    if (!arrived && !stalled && done < tuning->max_iterations)
        return VERDICT_NONE;
    if (rule && monitor->errors <= CERTIFIED_ERRORS)
        monitor->certified = rule->statement(rule);
    else if (stalled && rule && rule->accepts_rounding && run_gradient_ratio(run) < ROUNDING_RATIO)
        monitor->certified = "the gradient is down to rounding error, as near as float64 can tell";
    return arrived || monitor->certified ? VERDICT_CONVERGED
           : stalled                     ? VERDICT_STALLED
                                         : VERDICT_EXHAUSTED;
}

double run_guess_aim(const struct run *run, const double *subgradient, double value)
{
    const struct stopping_rule *rule = run->solver->monitor.rule;
    return aim(run, vector_norm(run->n, subgradient), value,
               rule ? rule->errors(rule, subgradient, value, NULL) : UNBOUNDED);
}

/* New rows can make an old model overflow, as can a long step, and that must not fail the job. */
static void measure_doubtful_point(struct run *run, const double *x)
{
    struct monitor *monitor = &run->solver->monitor;
    vector_copy(run->n, monitor->mean, x);
    measure_here(run);
    monitor->sums[DISAGREEMENT] = 0;
    if (vector_is_finite(monitor->sum_count, monitor->sums) &&
        vector_peak(monitor->sum_count, monitor->sums) < UNUSABLE)
        return;
    vector_zero(monitor->sum_count, monitor->sums);
    monitor->sums[VALUE] = UNUSABLE * MAX_NODES;
}

enum outcome monitor_resume(struct run *run, const double *x, const struct figures *before)
{
    struct monitor *monitor = &run->solver->monitor;
    double *gradient = monitor->gradient;
    BEGIN(monitor->at);
    measure_doubtful_point(run, x);
    AWAIT(monitor->at, run_add(run, "gradient", monitor->sums, monitor->sum_count));
    run->barriers++;
    if (summed_value(run) <= run->first_value) {
        run->start_gradient = run_vector(run);
        vector_add(run->n, run->start_gradient, 1 / run->nodes, gradient);
        conclude_here(run);
        read_sums(run);
        vector_copy(run->n, run->x, x);
        run->solver->before = *before;
        run->first_k = run->k += before->iterations;
        monitor->verdict = judge(run);
        schedule_next(run);
    }
    END(monitor->at);
}

/* Under too long a step, a loss with a bounded slope does not blow up. It stays above its start. */
static bool has_diverged(const struct run *run)
{
    const struct monitor *monitor = &run->solver->monitor;
    bool gave_up = monitor->verdict == VERDICT_STALLED || monitor->verdict == VERDICT_EXHAUSTED;
    bool worse = run->value > run->first_value + WORSE_VALUE * fabs(run->first_value);
    return (gave_up && worse && !isnan(run->tuning->step.scale)) ||
           (run->first_norm > 0 && run->norm > BLOWN_UP * run->first_norm && run->norm > 1);
}

/* 52 bits of a hash. Nodes whose greatest and least fingerprints are equal hold the same vector. */
static double fingerprint(size_t n, const double *x)
{
    return (double)(XXH3_64bits(x, n * sizeof *x) >> 12);
}

/* add_up, which also makes sure that all nodes have measured the same point. */
static enum outcome add_up_at_one_point(struct run *run)
{
    struct monitor *monitor = &run->solver->monitor;
    BEGIN(monitor->measure_at);
    monitor->maxima[0] = fingerprint(run->n, monitor->mean);
    monitor->maxima[1] = -monitor->maxima[0];
    AWAIT(monitor->measure_at, add_up(run));
    REQUIRE(monitor->maxima[0] == -monitor->maxima[1] ||
            FAIL(run->error,
                 "the nodes no longer hold the same model; check that they run the same release"));
    run->barriers++;
    END(monitor->measure_at);
}

enum outcome run_measure(struct run *run, const double *x)
{
    struct monitor *monitor = &run->solver->monitor;
    BEGIN(monitor->at);
    measure_doubtful_point(run, x);
    AWAIT(monitor->at, add_up_at_one_point(run));
    monitor->measured_in = monitor->total_value < UNUSABLE ? run->k : 0;
    END(monitor->at);
}

static bool has_measured_x(const struct run *run)
{
    const struct monitor *monitor = &run->solver->monitor;
    return monitor->measured_in && monitor->measured_in == run->k - 1 &&
           memcmp(monitor->mean, run->x, run->n * sizeof *run->x) == 0;
}

enum outcome run_check(struct run *run, enum check check)
{
    struct monitor *monitor = &run->solver->monitor;
    if (check == CHECK_ONLY && run->k <= monitor->due)
        return trace_flush(run);
    BEGIN(monitor->at);
    if (!has_measured_x(run)) {
        if (check != CHECK_GIVEN)
            vector_copy(run->n, monitor->mean, run->x);
        if (check != CHECK_GIVEN && !run->tuning->method->same_iterates) {
            AWAIT(monitor->at, run_add(run, "iterate", monitor->mean, run->n));
            vector_scale(run->n, monitor->mean, 1 / run->nodes);
        }
        measure_here(run);
        AWAIT(monitor->at, add_up_at_one_point(run));
    }
    read_sums(run);
    if (check == CHECK_AVERAGE)
        vector_copy(run->n, run->x, monitor->mean);
    AWAIT(monitor->at, trace_flush(run));

    monitor->verdict = judge(run);
    if (has_diverged(run)) {
        error_set(run->error,
                  "the fit diverged: after %" PRIu64 " iterations the objective has gone from %.6g "
                  "to %.6g; lower the step, or leave it unset",
                  run->k - 1, run->first_value, run->value);
        return OUTCOME_FAILED;
    }
    if (monitor->verdict)
        return OUTCOME_FINISHED;
    schedule_next(run);
    END(monitor->at);
}

void monitor_explain(const struct run *run, struct error *text)
{
    const struct monitor *monitor = &run->solver->monitor;
    const struct method *method = run->tuning->method;
    double ratio = run_gradient_ratio(run);
    uint64_t done = run->k - 1;
    if (monitor->certified)
        error_set(text, "%s", monitor->certified);
    else if (monitor->obstacle)
        error_set(text, "not converged: %s", monitor->obstacle);
    else if (monitor->verdict == VERDICT_CONVERGED)
        error_set(text, "the gradient is %.2g of its size at the start%s", ratio,
                  tuning_certifies(run->tuning)
                      ? "; there is no bound on the error of this objective"
                      : "");
    else if (monitor->verdict == VERDICT_RAN)
        error_set(text, "ran %" PRIu64 " iterations; the gradient is %.2g of its size at the start",
                  done, ratio);
    else if (monitor->verdict == VERDICT_EXHAUSTED)
        error_set(text,
                  "not converged after max-iterations (%" PRIu64
                  "): the gradient is %.2g of its size at the start",
                  done, ratio);
    else if (ratio <= tuning_tol(run->tuning))
        error_set(text,
                  "not converged: the gradient has stalled at %.2g of its size at the start, which "
                  "bounds the error only to %.2g nominal standard errors. To accept that, give "
                  "--tol %g. %s",
                  ratio, monitor->errors, USUAL_TOL, method->stall);
    else
        error_set(text,
                  "not converged: the gradient has stalled at %.2g of its size at the start, short "
                  "of tol %g. %s",
                  ratio, tuning_tol(run->tuning),
                  ratio < ROUNDING_RATIO ? "That is as near as float64 can tell." : method->stall);
}
