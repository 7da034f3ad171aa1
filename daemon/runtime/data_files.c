#include "runtime/data_files.h"

#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

#include "base/clock.h"
#include "base/memory.h"
#include "runtime/function_socket.h"
#include "runtime/library.h"
#include "runtime/log.h"
#include "runtime/system.h"

enum { HASHED_BYTES = 1 << 16 }; /* at a time */

/* Whatever changes from now on, the watch will notice. */
static struct watched *begin_use(struct data_files *files, const struct resource *resource,
                                 uint64_t stamp)
{
    struct watched *watched = &files->watched[resource - files->config->resources];
    if (!watched->is_known) {
        watched->checked[OWN_ROWS] = stamp;
        watched->checked[HELD_OUT_ROWS] =
            resource->test_path ? origin_stamp(&(struct origin){.path = resource->test_path}) : 0;
    }
    watched->is_known = true;
    return watched;
}

/* Returns whether a source that is busy is worth another try. */
static bool follow_wait(struct watched *watched, const struct resource *resource, bool is_busy,
                        struct error *error)
{
    uint64_t now_us = system_now_us();
    if (!is_busy || !watched->busy_since_us || watched->has_given_up)
        watched->busy_since_us = is_busy ? now_us : 0;
    watched->has_given_up =
        is_busy && resource->retry_seconds > 0 &&
        (double)(now_us - watched->busy_since_us) >= resource->retry_seconds * SECOND_US;
    if (watched->has_given_up)
        error_set(error, "%s; it was tried for %g s", error->text, resource->retry_seconds);
    return is_busy && !watched->has_given_up;
}

static void follow_outcome(struct watched *watched, const struct resource *data,
                           struct table *table, struct error *error)
{
    const char *open_line = table->notes[NOTE_OPEN_LINE];
    if (open_line && !watched->has_open_line)
        log_line(SEVERITY_INFO, "%s", open_line);
    watched->has_open_line = open_line != NULL;
    table->passing = follow_wait(watched, data, table->passing, error);
}

static bool load(void *context, const char *name, bool held_out, struct reading *reading,
                 struct table *table, struct error *error)
{
    struct data_files *files = context;
    const struct resource *data = config_resource(files->config, RESOURCE_DATA, name, error);
    if (!data)
        return false;
    files->loads++;
    reading->means.workers = files->workers;
    if (held_out)
        return !data->test_path ||
               keeper_load(&files->keeper, &(struct origin){.path = data->test_path}, 0, reading,
                           table, error);
    uint64_t stamp = origin_stamp(&data->origin);
    struct watched *watched = begin_use(files, data, stamp);
    reading->dialect = data->dialect;
    reading->allowed = data->columns;
    bool sound = keeper_load(&files->keeper, &data->origin, stamp, reading, table, error);
    follow_outcome(watched, data, table, error);
    return sound;
}

static uint64_t hash_file(uint64_t hash, const char *path, struct pulse *pulse)
{
    FILE *file = fopen(path, "re");
    uint8_t *bytes = NEW(uint8_t, HASHED_BYTES);
    for (size_t size; file && (size = fread(bytes, 1, HASHED_BYTES, file));) {
        hash = XXH3_64bits_withSeed(bytes, size, hash);
        pulse_beat(pulse);
    }
    if (file)
        fclose(file);
    free(bytes);
    return hash;
}

/* Files that cannot be read have a hash of their own, so that the job runs and says what is wrong.
 */
static uint64_t hash_held_out(void *context, const char *name)
{
    struct data_files *files = context;
    struct file_list list;
    struct error unused;
    const struct resource *data = config_resource(files->config, RESOURCE_DATA, name, &unused);
    if (!data || !data->test_path)
        return 0;
    struct watched *watched = &files->watched[data - files->config->resources];
    uint64_t stamp = file_list_take(&list, data->test_path, &unused) ? file_list_stamp(&list) : 0;
    if (!stamp || stamp != watched->held_out_stamp) {
        watched->held_out_hash = 1;
        for (size_t i = 0; stamp && i < list.count; i++)
            watched->held_out_hash =
                hash_file(watched->held_out_hash, list.files[i].path, files->workers.pulse);
    }
    watched->held_out_stamp = stamp;
    file_list_free(&list);
    return watched->held_out_hash;
}

static uint64_t free_memory(void *context)
{
    return disk_cache_free_memory(&((const struct data_files *)context)->keeper.disk);
}

static const struct meshfit_objective *load_plugin(void *context, const char *name,
                                                   struct error *error)
{
    struct data_files *files = context;
    const struct resource *plugin = config_resource(files->config, RESOURCE_PLUGIN, name, error);
    if (!plugin)
        return NULL;
    begin_use(files, plugin, origin_stamp(&plugin->origin));
    return library_load(plugin->origin.path, error);
}

static enum outcome open_function(void *context, const char *name,
                                  struct served_function **function, struct error *error)
{
    struct data_files *files = context;
    const struct resource *plugin = config_resource(files->config, RESOURCE_PLUGIN, name, error);
    REQUIRE(plugin);
    if (!resource_is_function(plugin))
        return OUTCOME_DONE;
    files->loads++;
    struct watched *watched = begin_use(files, plugin, origin_stamp(&plugin->origin));
    enum outcome outcome = function_socket_open(plugin->origin.path, plugin->call_seconds,
                                                files->workers.pulse, function, error);
    return follow_wait(watched, plugin, outcome == OUTCOME_PENDING, error) ? OUTCOME_PENDING
           : outcome == OUTCOME_DONE                                       ? OUTCOME_DONE
                                                                           : OUTCOME_FAILED;
}

static bool admit(void *context, const struct settings *settings, struct error *error)
{
    return config_admit(((struct data_files *)context)->config, settings, error);
}

static void free_watched(struct data_files *files)
{
    for (size_t i = 0; i < files->count; i++)
        look_free(files->watched[i].look);
    free(files->watched);
    files->watched = NULL;
    files->count = 0;
}

/* Tables that were kept under another limit might not fit under this one. */
static void start_keeper(struct keeper *keeper, const struct config *config, bool is_first)
{
    uint64_t *origins = NEW(uint64_t, SIDES * config->resource_count);
    size_t count = 0;
    for (size_t i = 0; i < config->resource_count; i++) {
        const struct resource *resource = &config->resources[i];
        origins[count++] = origin_hash(&resource->origin);
        if (resource->test_path)
            origins[count++] = origin_hash(&(struct origin){.path = resource->test_path});
    }
    keeper_start_over(keeper, origins,
                      config->memory_limit == keeper->disk.memory_limit ? count : 0);
    free(origins);
    disk_cache_set(&keeper->disk, config->cache_path ? config->cache_path : config->state_path,
                   config->memory_limit);
    if (is_first)
        growth_load(&keeper->growth, config->state_path);
    keeper->growth.waits = config->refit_seconds > 0;
}

struct resources data_files_start(struct data_files *files, const struct config *config,
                                  struct workers workers)
{
    start_keeper(&files->keeper, config, !files->watched);
    free_watched(files);
    files->config = config;
    files->watched = NEW(struct watched, config->resource_count);
    files->count = config->resource_count;
    files->workers = workers;
    files->keeper.disk.cache.pulse = workers.pulse;
    return (struct resources){.context = files,
                              .load = load,
                              .plugin = load_plugin,
                              .function = open_function,
                              .held_out_hash = hash_held_out,
                              .free_memory = free_memory,
                              .workers = workers,
                              .cache = &files->keeper.disk.cache,
                              .policy = config->policy,
                              .admit = admit};
}

void data_files_free(struct data_files *files)
{
    free_watched(files);
    keeper_free(&files->keeper);
}
