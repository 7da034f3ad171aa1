#include "sim/simulate.h"

#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/vector.h"
#include "data/part.h"
#include "lib/client.h"
#include "node/respond.h"
#include "runtime/system.h"
#include "sim/world.h"
#include "summary.h"
#include "trial/one_model.h"
#include "trial/trial.h"

enum { STEPS_PER_GLANCE = 4096, GLANCE_US = 100000, STUCK_SECONDS = 86400 };

enum figure {
    OBJECTIVE,
    GRADIENT,
    SECONDS,
    ITERATIONS,
    ROUNDS,
    BARRIERS,
    EVALUATIONS,
    BYTES,
    FIGURES
};

/* Sums over the seeds so far. The trace is as long as the shortest of theirs. */
struct series {
    struct trial trial;
    uint64_t runs;
    double figures[FIGURES];
    struct trace_row *rows;
    size_t count, capacity, written;
};

static bool load(void *context, size_t node, bool held_out, struct reading *reading,
                 struct table *table, struct error *error)
{
    struct trial *trial = &((struct series *)context)->trial;
    const struct options *options = trial->options;
    if (held_out)
        return node >= options->tests.count ||
               data_reader_read(&trial->reader,
                                &(struct origin){.path = options->tests.items[node]}, reading,
                                table, error);
    if (trial->owners)
        return table_take(table, &trial->table, trial->owners, node, error);
    struct origin origin = options_origin(options, node);
    reading->dialect = options->dialect;
    reading->allowed = options->columns;
    return data_reader_read(&trial->reader, &origin, reading, table, error);
}

static void add_trace(void *context, const struct trace_row *rows, size_t count)
{
    struct series *series = context;
    for (size_t i = 0; i < count; i++, series->written++) {
        if (!series->runs) {
            series->rows =
                memory_reserve(series->rows, &series->capacity, ++series->count, sizeof *rows);
            series->rows[series->written] = rows[i];
        } else if (series->written < series->count) {
            vector_add(TRACE_COLUMNS, series->rows[series->written].values, 1, rows[i].values);
        }
    }
}

static bool ask_first_node(const struct world *world, struct answer *answer, struct error *error)
{
    struct buffer frame = {0};
    Control__Request request = CONTROL__REQUEST__INIT;
    request.command = CONTROL__REQUEST__COMMAND__MODEL;
    respond(world->hosts[0].node, world->now_us, &request, &frame);
    bool answered = answer_read(answer, &frame, error);
    buffer_free(&frame);
    return answered;
}

static bool get_model_hash(void *context, size_t node, uint8_t sha256[DIGEST_BYTES],
                           struct error *error)
{
    const struct record *final =
        named_job_result(node_default_job(((const struct world *)context)->hosts[node].node));
    (void)error;
    if (final)
        memcpy(sha256, final->model_sha256, DIGEST_BYTES);
    return true;
}

/* The real clock decides only when to look and when to give up, never what happens. */
static bool run_world(struct world *world, uint64_t deadline_us, bool shows_progress,
                      struct answer *answer, struct error *error)
{
    uint64_t glance_us = system_now_us() + GLANCE_US;
    for (uint64_t steps = 1; !world_has_ended(world); steps++) {
        if (!world_step(world, MAX(world->worked_us, SECOND_US) + STUCK_SECONDS * SECOND_US))
            return FAIL(error, "the simulated nodes have made no progress for a virtual day");
        uint64_t now_us = steps % STEPS_PER_GLANCE ? 0 : system_now_us();
        if (now_us >= deadline_us && now_us)
            return FAIL(error, "timed out: the job is still running");
        if (shows_progress && now_us >= glance_us && ask_first_node(world, answer, error)) {
            summary_show_progress(answer->summary);
            glance_us = now_us + GLANCE_US;
        }
    }
    return true;
}

static enum exit_code run_seed(struct series *series, struct options *options, uint64_t deadline_us,
                               bool shows_progress, struct answer *answer, struct error *error)
{
    struct trial *trial = &series->trial;
    if (!trial_plan(trial, options, false, error) ||
        (trial_cuts_a_file(trial) && !trial_read_data(trial, error))) {
        trial_free(trial);
        return EXIT_BAD_INPUT;
    }
    struct world_setup setup = {.cluster = &trial->cluster,
                                .secrets = trial->secrets,
                                .settings = &options->settings,
                                .conditions = options->conditions,
                                .seed = options->settings.tuning.seed,
                                .context = series,
                                .load = load,
                                .plugin_path = options->plugin,
                                .socket_paths = options->sockets.items,
                                .cache = &trial->reader.disk.cache,
                                .policy = options->policy,
                                .trace = add_trace};
    setup.conditions.drop = options->faults.drop;
    setup.conditions.delay_ms = options->faults.delay_ms;
    series->written = 0;
    struct world *world = world_new(&setup);
    bool ended = run_world(world, deadline_us, shows_progress, answer, error);
    if (shows_progress)
        summary_show_progress(NULL);
    ended &= ask_first_node(world, answer, error);
    ended = ended && one_model_check(answer, &trial->cluster, get_model_hash, world, error);
    world_free(world);
    trial_free(trial);
    series->count = MIN(series->count, series->written);
    return ended ? EXIT_OK : EXIT_FAILED;
}

static void add_figures(struct series *series, const Control__Summary *summary)
{
    double figures[FIGURES] = {summary->objective,
                               summary->gradient_ratio,
                               summary->solve_seconds,
                               (double)summary->iterations,
                               (double)summary->rounds,
                               (double)summary->barriers,
                               (double)summary->gradient_evaluations,
                               (double)summary->wire_bytes};
    vector_add(FIGURES, series->figures, 1, figures);
    series->runs++;
}

static void average(struct series *series, struct result *result)
{
    Control__Summary *summary = result->answer.summary;
    uint64_t *counts[] = {&summary->iterations, &summary->rounds, &summary->barriers,
                          &summary->gradient_evaluations, &summary->wire_bytes};
    double runs = (double)series->runs;
    summary->objective = series->figures[OBJECTIVE] / runs;
    summary->gradient_ratio = series->figures[GRADIENT] / runs;
    summary->solve_seconds = series->figures[SECONDS] / runs;
    for (size_t i = 0; i < COUNT_OF(counts); i++)
        *counts[i] = (uint64_t)llround(series->figures[ITERATIONS + i] / runs);
    trace_format(NULL, &result->trace);
    for (size_t i = 0; i < series->count; i++) {
        for (size_t column = 0; column < TRACE_COLUMNS; column++)
            series->rows[i].values[column] /= runs;
        trace_format(&series->rows[i], &result->trace);
    }
}

/* The model and the nodes are the first seed's, unless a later one does not succeed: then that one
 * is reported, so that an average never hides a failure. */
enum exit_code simulate(struct options *options, bool shows_progress, struct result *result,
                        struct error *error)
{
    struct series series = {0};
    uint64_t first_seed = options->settings.tuning.seed;
    uint64_t deadline_us = client_deadline_us(options->seconds);
    enum exit_code code = EXIT_OK;
    for (uint64_t i = 0; !code && i < options->repeat; i++) {
        struct answer answer = {0};
        code = settings_set(&options->settings, "seed",
                            number_format((double)(first_seed + i)).text, error)
                   ? run_seed(&series, options, deadline_us, shows_progress, &answer, error)
                   : EXIT_BAD_INPUT;
        if (!answer.summary)
            break;
        add_figures(&series, answer.summary);
        bool failed = answer.summary->status == CONTROL__STATUS__FAILED;
        if (!i || failed || (result->answer.summary->success && !answer.summary->success)) {
            answer_free(&result->answer);
            result->answer = answer;
        } else {
            answer_free(&answer);
        }
        if (failed)
            break;
    }
    if (series.runs)
        average(&series, result);
    free(series.rows);
    return code;
}
