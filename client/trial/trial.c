#include "trial/trial.h"

#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "config/address.h"
#include "data/transcript.h"
#include "job/check.h"
#include "summary.h"
#include "trial/graph_file.h"

static void make_nodes(struct trial *trial, size_t count, bool secret_keys)
{
    struct cluster *cluster = &trial->cluster;
    uint8_t seed[randombytes_SEEDBYTES] = {0};
    trial->secrets = NEW(struct key, count);
    cluster->keys = NEW(struct key, count);
    bytes_put(seed, trial->options->settings.tuning.seed, sizeof(uint64_t));
    if (secret_keys)
        randombytes_buf(seed, sizeof seed);
    randombytes_buf_deterministic(trial->secrets, count * sizeof(struct key), seed);
    sodium_memzero(seed, sizeof seed);
    for (size_t i = 0; i < count; i++) {
        char name[MAX_NAME_BYTES];
        snprintf(name, sizeof name, "n%zu", i);
        strings_add(&cluster->names, name);
        char *address = text_format("%s:%d", name, USUAL_PORT);
        strings_add(&cluster->addresses, address);
        free(address);
        cluster->keys[i] = key_pair_from(&trial->secrets[i]).public;
    }
}

static bool make_topology(struct trial *trial, struct error *error)
{
    struct cluster *cluster = &trial->cluster;
    const char *given = options_topology(trial->options);
    struct graph graph = {0};
    bool named = shape_is_named(given) || access(given, F_OK) != 0;
    bool sound = named ? shape_edges(given, &cluster->names, NULL,
                                     trial->options->settings.tuning.seed, &graph.links, error) ||
                             FAIL(error, "topology: %s%s", error->text,
                                  shape_is_named(given) ? "" : ", nor a file")
                       : graph_file_read(given, &cluster->names, &graph, error);
    trial->shape = named && !text_after(given, "random:") ? given : NULL;
    trial->own_weights = graph.weights.count > 0;
    if (sound && (!topology_build(&cluster->topology, &cluster->names, &graph.links, error) ||
                  (trial->own_weights && !topology_set_matrix(&cluster->topology, &cluster->names,
                                                              "W", &graph.weights, error))))
        sound = FAIL_IN(error, "%s", given);
    graph_free(&graph);
    return sound;
}

/* A job cannot name a file, so a matrix given as one goes into the cluster file under the name of
 * the first key that it was given for. */
static bool add_matrix(struct trial *trial, size_t which, struct error *error)
{
    struct options *options = trial->options;
    struct cluster *cluster = &trial->cluster;
    const char *path = options->matrix_paths[which];
    size_t first = 0;
    while (!options->matrix_paths[first] || !text_equal(options->matrix_paths[first], path))
        first++;
    char key[] = {'w', (char)('1' + which), 0}, name[] = {'w', (char)('1' + first), 0};
    struct graph graph;
    bool sound = graph_file_read(path, &cluster->names, &graph, error) &&
                 ((graph.weights.count || FAIL(error, "there are no weights")) &&
                          topology_set_matrix(&cluster->topology, &cluster->names, name,
                                              &graph.weights, error)
                      ? true
                      : FAIL_IN(error, "%s", path));
    graph_free(&graph);
    return sound ? settings_set(&options->settings, key, name, error) : FAIL_IN(error, "%s", key);
}

static bool add_matrices(struct trial *trial, struct error *error)
{
    struct options *options = trial->options;
    for (size_t i = 0; i < COUNT_OF(options->matrix_paths); i++) {
        const char *given = options->settings.tuning.matrices[i];
        if (!options->matrix_paths[i] && *given && !text_equal(given, "W") &&
            !text_equal(given, "I"))
            options->matrix_paths[i] = text_copy(given);
        if (options->matrix_paths[i] && !add_matrix(trial, i, error))
            return false;
    }
    return true;
}

bool trial_plan(struct trial *trial, struct options *options, bool secret_keys, struct error *error)
{
    *trial = (struct trial){.options = options};
    data_reader_start(&trial->reader, options->memory_limit, options->threads);
    make_nodes(trial,
               options->nodes ? options->nodes : options->data.count + options->sockets.count,
               secret_keys);
    if (!make_topology(trial, error) || !add_matrices(trial, error) ||
        !job_check(&options->settings, &trial->cluster.topology, error))
        return false;
    const struct model *model = options->settings.model;
    if (trial_cuts_a_file(trial) && model && model->target == TARGET_QUADRATIC)
        return FAIL(error, "a %s cannot be cut among nodes; give each its own file with --data",
                    model->name);
    cluster_seal(&trial->cluster);
    return true;
}

bool trial_cuts_a_file(const struct trial *trial)
{
    return trial->options->data.count == 1 && trial->cluster.names.count > 1;
}

/* The nodes get the file's dialect, so what it took to find that is told here. They are one source:
 * spellings that the file has side by side stay apart, wherever the cuts fall. */
static void cut_file(struct trial *trial)
{
    struct options *options = trial->options;
    struct table *table = &trial->table;
    for (size_t kind = 0; !options->notes_shown && kind < NOTE_KINDS; kind++)
        if (table->notes[kind] && !note_follows_rows((enum note_kind)kind))
            print_warning("%s: %s", table->path, table->notes[kind]);
    options->notes_shown = true;
    table->dialect.keeps_case |= table_has_twins(table);
    const struct formula *formula = settings_formula(&options->settings);
    size_t response = 0;
    while (formula && response < table->column_count &&
           !formula_responds_with(formula, table->columns[response].name))
        response++;
    trial->owners =
        split_rows(&options->split, table,
                   formula && response < table->column_count ? response : split_column(table),
                   trial->cluster.names.count, options->settings.tuning.seed);
}

/* Daemons get their parts as files of lines, so a source that is not one such file is copied into
 * one. */
static bool read_to_cut(struct trial *trial, const struct origin *origin, struct reading *reading,
                        struct error *error)
{
    struct transcript transcript = {0};
    struct cache *cache = &trial->reader.disk.cache;
    reading->means.keep_lines = trial->options->purpose != FOR_SIM;
    if (reading->means.keep_lines &&
        (origin_kind(origin) != ORIGIN_FILES || path_names_many(origin->path))) {
        int file = cache->open(cache->context, error);
        if (file < 0 || !(trial->transcript = transcript.file = fdopen(file, "w+")))
            return file >= 0 && FAIL(error, OUT_OF_MEMORY);
        reading->means.transcript = &transcript;
    }
    bool sound = data_reader_read(&trial->reader, origin, reading, &trial->table, error);
    reading->means.transcript = NULL;
    if (!sound || !transcript.file)
        return sound;
    transcript_describe(&transcript, &trial->table);
    return (fflush(transcript.file) == 0 && !ferror(transcript.file) && !transcript.failed) ||
           FAIL(error, "cannot copy the rows to %s: %s", trial->reader.disk.directory,
                strerror(errno));
}

/* A mistake in a row is found here, where its line is still that of the user's file. */
static bool try_recipe(struct trial *trial, const struct origin *origin, struct reading *reading,
                       const char *site, struct error *error)
{
    struct frame frame = {.recipe = trial->options->settings.recipe, .site = site};
    bool sound = !frame.recipe || !trial->table.columns ||
                 (trial_cuts_a_file(trial) && recipe_names_sites(frame.recipe)) ||
                 data_reader_frame(&trial->reader, origin, reading, &trial->table, &frame, error);
    frame_free(&frame);
    return sound;
}

bool trial_read_data(struct trial *trial, struct error *error)
{
    const struct options *options = trial->options;
    struct reading reading = settings_reading(&options->settings, &options->dialect);
    reading.allowed = options->columns;
    for (size_t i = 0; i < options->data.count; i++) {
        struct origin origin = options_origin(options, i);
        table_free(&trial->table);
        if (!(trial_cuts_a_file(trial)
                  ? read_to_cut(trial, &origin, &reading, error)
                  : data_reader_read(&trial->reader, &origin, &reading, &trial->table, error)) ||
            !try_recipe(trial, &origin, &reading, trial->cluster.names.items[i], error))
            return false;
    }
    if (trial_cuts_a_file(trial))
        cut_file(trial);
    return data_reader_check(&trial->reader, error);
}

void trial_free(struct trial *trial)
{
    if (trial->secrets)
        sodium_memzero(trial->secrets, trial->cluster.names.count * sizeof(struct key));
    free(trial->secrets);
    free(trial->owners);
    table_free(&trial->table);
    data_reader_free(&trial->reader);
    if (trial->transcript)
        fclose(trial->transcript);
    cluster_free(&trial->cluster);
}
