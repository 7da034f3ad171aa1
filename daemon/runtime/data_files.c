#include "runtime/data_files.h"

#include <sys/stat.h>
#include <xxhash.h>

#include "base/clock.h"
#include "base/memory.h"
#include "runtime/library.h"
#include "runtime/log.h"

enum { MOST_RESTLESS = 10 };

/* Differs whenever the file has been written to or replaced. */
static uint64_t stamp_of(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return 0;
    int64_t facts[] = {(int64_t)status.st_ino, status.st_size, status.st_ctim.tv_sec,
                       status.st_ctim.tv_nsec};
    return XXH3_64bits(facts, sizeof facts);
}

static bool load(void *context, const char *name, bool held_out, struct reading *reading,
                 struct table *table, struct error *error)
{
    struct data_files *files = context;
    const struct resource *data = config_resource(files->config, RESOURCE_DATA, name, error);
    if (!data)
        return false;
    if (held_out)
        return !data->test_path || table_read(table, data->test_path, reading, error);
    files->path = data->path;
    files->read_stamp = stamp_of(data->path);
    reading->dialect = data->dialect;
    return table_read(table, data->path, reading, error);
}

static const struct meshfit_objective *load_plugin(void *context, const char *name,
                                                   struct error *error)
{
    const struct data_files *files = context;
    const struct resource *plugin = config_resource(files->config, RESOURCE_PLUGIN, name, error);
    return plugin ? library_load(plugin->path, error) : NULL;
}

static bool admit(void *context, const struct settings *settings, struct error *error)
{
    return config_admit(((struct data_files *)context)->config, settings, error);
}

struct resources data_files_start(struct data_files *files, const struct config *config,
                                  struct workers workers)
{
    *files = (struct data_files){.config = config};
    return (struct resources){.context = files,
                              .load = load,
                              .plugin = load_plugin,
                              .workers = workers,
                              .min_rows = config->min_rows,
                              .admit = admit};
}

/* A file that is being written gets a moment to come to rest. */
uint64_t data_files_tick(struct data_files *files, struct node *node, uint64_t now_us)
{
    uint64_t period_us = (uint64_t)(files->config->refit_seconds * SECOND_US);
    if (!period_us || now_us < files->look_us)
        return period_us ? files->look_us : NEVER;
    files->look_us = now_us + period_us;
    if (node->working || !files->path || !node_has_ended(node))
        return files->look_us;
    uint64_t stamp = stamp_of(files->path);
    bool moving = stamp != files->seen_stamp && files->restless++ < MOST_RESTLESS;
    files->seen_stamp = stamp;
    if (stamp != files->read_stamp && moving)
        return files->look_us = now_us + MIN(period_us, SECOND_US);
    files->restless = 0;
    if (stamp != files->read_stamp && node_recheck(node, now_us)) {
        log_line(SEVERITY_INFO, "reading %s again, as it has been touched", files->path);
        files->read_stamp = stamp;
    }
    return files->look_us;
}
