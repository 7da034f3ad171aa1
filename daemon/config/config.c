#include "config/config.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/number.h"
#include "config/address.h"
#include "config/cluster_file.h"
#include "config/ini.h"

#define DEFAULT_CONTROL "control.sock"

bool faults_set(struct faults *faults, const char *key, const char *value, struct error *error)
{
    bool sound;
    if (text_equal(key, "drop"))
        sound = number_parse(value, 0, 1, &faults->drop, error);
    else if (text_equal(key, "delay"))
        sound = number_parse(value, 0, 3000, &faults->delay_ms, error);
    else if (text_equal(key, "seed"))
        sound = number_parse_count(value, 0, UINT64_C(1) << 53, &faults->seed, error);
    else
        return FAIL(error, "[faults] has no key '%s'; it has drop, delay and seed", key);
    return sound || FAIL_IN(error, "%s", key);
}

static bool set_path(const char *file, char **slot, const struct ini_entry *entry,
                     struct error *error)
{
    free(*slot);
    *slot = ini_resolve(file, entry->value);
    return *entry->value || FAIL(error, "%s needs a path", entry->key);
}

static bool set_node_key(struct config *config, const struct ini_entry *entry, struct error *error)
{
    enum { KEY, CLUSTER, CONTROL, STATE, FORMAT, NAME, LISTEN, THREADS };
    char **paths[] = {&config->key_path, &config->cluster_path, &config->control_path,
                      &config->state_path};
    size_t key = text_choice(entry->key, "key|cluster|control|state|format|name|listen|threads");
    struct address address;
    switch (key) {
    case FORMAT:
        return ini_check_format(entry->value, CONFIG_FORMAT, error);
    case NAME:
        text_replace(&config->name, entry->value);
        return name_check(entry->value, error);
    case LISTEN:
        text_replace(&config->listen, entry->value);
        return address_parse(entry->value, &address, error);
    case THREADS:
        return text_choice(entry->value, "auto") == 0 ||
               number_parse_count(entry->value, 1, MAX_THREADS, &config->threads, error) ||
               FAIL_IN(error, "threads");
    case NOT_FOUND:
        return FAIL(error,
                    "[node] has no key '%s'; it has format, name, key, cluster, listen, control, "
                    "state and threads",
                    entry->key);
    default:
        return set_path(config->path, paths[key], entry, error);
    }
}

static bool visit_data(struct config *config, const struct ini_entry *entry, struct error *error)
{
    const char *name = *entry->argument ? entry->argument : "default";
    if (!entry->key) {
        if (config_data_set(config, name, error))
            return FAIL(error, "data set %s is listed twice", name);
        config->data_sets =
            memory_resize(config->data_sets, config->data_set_count + 1, sizeof(struct data_set));
        config->data_sets[config->data_set_count++] =
            (struct data_set){.name = text_copy(name), .line = entry->line};
        return name_check(name, error);
    }
    struct data_set *data_set = &config->data_sets[config->data_set_count - 1];
    if (text_equal(entry->key, "path"))
        return set_path(config->path, &data_set->path, entry, error);
    if (dialect_has_key(entry->key))
        return dialect_set(&data_set->dialect, entry->key, entry->value, error);
    return FAIL(error, "[data] has no key '%s'; it has path, format, header, delimiter and decimal",
                entry->key);
}

static bool visit(void *context, const struct ini_entry *entry, struct error *error)
{
    enum { NODE, JOB, FAULTS };
    struct config *config = context;
    if (text_equal(entry->section, "data"))
        return visit_data(config, entry, error);
    size_t section = text_choice(entry->section, "node|job|faults");
    if (section == NOT_FOUND || *entry->argument)
        return FAIL(
            error,
            "there is no such section; the sections are [node], [data NAME], [job] and [faults]");
    if (!entry->key) {
        config->job_line = section == JOB ? entry->line : config->job_line;
        return true;
    }
    if (section == NODE)
        return set_node_key(config, entry, error);
    if (section == JOB)
        return settings_set(&config->job, entry->key, entry->value, error);
    return faults_set(&config->faults, entry->key, entry->value, error);
}

bool config_read(const char *path, struct config *config, struct error *error)
{
    *config = (struct config){.path = text_copy(path),
                              .control_path = ini_resolve(path, DEFAULT_CONTROL)};
    settings_start(&config->job);
    if (!ini_read(path, "", visit, config, error))
        return false;
    const char *lacking = !config->name           ? "name"
                          : !config->key_path     ? "key"
                          : !config->cluster_path ? "cluster"
                                                  : NULL;
    if (lacking)
        return FAIL(error, "%s: [node] needs a %s", path, lacking);
    for (size_t i = 0; i < config->data_set_count; i++)
        if (!config->data_sets[i].path)
            return FAIL(error, "%s:%zu: this data set needs a path", path,
                        config->data_sets[i].line);
    return !config->job_line || config_data_set(config, config->job.data, error) ||
           FAIL_IN(error, "%s:%zu", path, config->job_line);
}

static bool visit_control(void *context, const struct ini_entry *entry, struct error *error)
{
    (void)error;
    if (entry->key && text_equal(entry->section, "node") && text_equal(entry->key, "control"))
        text_replace(context, entry->value);
    return true;
}

char *config_control_path(const char *path, struct error *error)
{
    char *control = text_copy(DEFAULT_CONTROL);
    char *resolved =
        ini_read(path, "", visit_control, &control, error) ? ini_resolve(path, control) : NULL;
    free(control);
    return resolved;
}

const struct data_set *config_data_set(const struct config *config, const char *name,
                                       struct error *error)
{
    for (size_t i = 0; i < config->data_set_count; i++)
        if (*name ? text_equal(config->data_sets[i].name, name) : config->data_set_count == 1)
            return &config->data_sets[i];
    if (*name || !config->data_set_count)
        error_set(error, "the job needs a [data %s] section with a path", *name ? name : "NAME");
    else
        error_set(error, "there are several data sets, so the job must name one: data = NAME");
    return NULL;
}

void config_free(struct config *config)
{
    for (size_t i = 0; i < config->data_set_count; i++) {
        free(config->data_sets[i].name);
        free(config->data_sets[i].path);
    }
    free(config->data_sets);
    free(config->path);
    free(config->name);
    free(config->key_path);
    free(config->cluster_path);
    free(config->listen);
    free(config->control_path);
    free(config->state_path);
    settings_free(&config->job);
    *config = (struct config){0};
}
