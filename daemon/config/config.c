#include "config/config.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/assert.h"
#include "base/memory.h"
#include "base/number.h"
#include "config/address.h"
#include "config/cluster_file.h"
#include "config/host_names.h"
#include "config/ini.h"
#include "config/locate.h"

#define MOST_DELAY_MS 3000 /* well within what a step of a handshake may take */
#define MOST_SEED                                                                                  \
    (UINT64_C(1) << 53) /* numbers are read as doubles, which are whole up to here                 \
                         */

/* Of checkpoint-every, rekey-every, refit-every, retry-for and timeout. */
#define LEAST_PERIOD_SECONDS 0.05
#define MOST_PERIOD_SECONDS 1e7 /* nearly four months */
enum { USUAL_CHECKPOINT_SECONDS = 1, USUAL_REKEY_SECONDS = 3600 };

bool faults_set(struct faults *faults, const char *key, const char *value, struct error *error)
{
    bool sound;
    if (text_equal(key, "drop"))
        sound = number_parse(value, 0, 1, &faults->drop, error);
    else if (text_equal(key, "delay"))
        sound = number_parse(value, 0, MOST_DELAY_MS, &faults->delay_ms, error);
    else if (text_equal(key, "seed"))
        sound = number_parse_count(value, 0, MOST_SEED, &faults->seed, error);
    else
        return FAIL(error, "[faults] has no key '%s'; it has drop, delay and seed", key);
    return sound || FAIL_IN(error, "%s", key);
}

static bool set_path(const char *file, char **slot, const struct ini_entry *entry,
                     struct error *error)
{
    free(*slot);
    *slot = is_url(entry->value) ? text_copy(entry->value) : ini_resolve(file, entry->value);
    return *entry->value || FAIL(error, "%s needs a path", entry->key);
}

static bool set_period(double *seconds, const struct ini_entry *entry, struct error *error)
{
    return number_parse(entry->value, LEAST_PERIOD_SECONDS, MOST_PERIOD_SECONDS, seconds, error) ||
           FAIL_IN(error, "%s", entry->key);
}

bool config_parse_memory_limit(const char *text, uint64_t *bytes, struct error *error)
{
    static const char units[] = "KMGT";
    double size = 0;
    const char *unit = number_scan(text, &size);
    *bytes = 0;
    if (text_choice(text, "auto") == 0)
        return true;
    unit = unit ? unit + strspn(unit, " ") : NULL;
    const char *power = unit && *unit ? strchr(units, toupper((unsigned char)*unit)) : NULL;
    if (!unit || (*unit && (!power || (unit[1] && text_choice(unit + 1, "b|ib") == NOT_FOUND))))
        return FAIL(error, "'%s' is not a size such as 64M or 2G", text);
    *bytes = number_to_count(power ? ldexp(size, 10 * (int)(power - units + 1)) : size);
    return *bytes >= LEAST_MEMORY_LIMIT ||
           FAIL(error, "%s is too little; the least is %dM", text, LEAST_MEMORY_LIMIT >> 20);
}

static bool set_columns(char **slot, const char *value, struct error *error)
{
    text_replace(slot, value);
    return value[strspn(value, ", \t")] ||
           FAIL(error, "columns needs the names of those that a job may read");
}

#define PATH_KEYS "key|cluster|control|state|cache"
#define PERIOD_KEYS "checkpoint-every|rekey-every|refit-every"
#define OTHER_KEYS "format|name|listen|http|http-hosts|threads|memory-limit|columns|submissions"

static bool set_other(struct config *config, size_t key, const char *value, struct error *error)
{
    enum { FORMAT, NAME, LISTEN, HTTP, HTTP_HOSTS, THREADS, MEMORY_LIMIT, COLUMNS, SUBMISSIONS };
    struct address address;
    switch (key) {
    case FORMAT:
        return ini_check_format(value, CONFIG_FORMAT, error);
    case NAME:
        text_replace(&config->name, value);
        return name_check(value, error);
    case LISTEN:
        text_replace(&config->listen, value);
        return address_parse(value, &address, error);
    case HTTP:
        text_replace(&config->http, value);
        return address_parse_local(value, &address, error) || FAIL_IN(error, "http");
    case HTTP_HOSTS:
        return host_names_parse(value, &config->http_hosts, error) || FAIL_IN(error, "http-hosts");
    case THREADS:
        return text_choice(value, "auto") == 0 ||
               number_parse_count(value, 1, MAX_THREADS, &config->threads, error) ||
               FAIL_IN(error, "threads");
    case MEMORY_LIMIT:
        return config_parse_memory_limit(value, &config->memory_limit, error) ||
               FAIL_IN(error, "memory-limit");
    case COLUMNS:
        return set_columns(&config->columns, value, error);
    default:
        config->submissions_given = true;
        return text_parse_flag(value, &config->submissions, error) || FAIL_IN(error, "submissions");
    }
}

static bool set_node_key(struct config *config, const struct ini_entry *entry, struct error *error)
{
    char **paths[] = {&config->key_path, &config->cluster_path, &config->control_path,
                      &config->state_path, &config->cache_path};
    double *periods[] = {&config->checkpoint_seconds, &config->rekey_seconds,
                         &config->refit_seconds};
    size_t key;
    if ((key = text_choice(entry->key, PATH_KEYS)) != NOT_FOUND)
        return set_path(config->path, paths[key], entry, error);
    if ((key = text_choice(entry->key, PERIOD_KEYS)) != NOT_FOUND)
        return set_period(periods[key], entry, error);
    if (text_choice(entry->key, POLICY_KEYS) != NOT_FOUND)
        return policy_set(&config->policy, entry->key, entry->value, error);
    if ((key = text_choice(entry->key, OTHER_KEYS)) != NOT_FOUND)
        return set_other(config, key, entry->value, error);
    return FAIL(
        error,
        "[node] has no key '%s'; it has format, name, key, cluster, listen, control, state, "
        "cache, http, http-hosts, threads, memory-limit, checkpoint-every, rekey-every, "
        "refit-every, "
        "submissions, secure, approve, audit, columns, min-rows, min-count, min-change, "
        "rows-per-coefficient and rare-cells",
        entry->key);
}

bool config_check_key(const char *key, const char *value, struct error *error)
{
    struct config config = {.path = text_copy("")};
    bool sound = set_node_key(&config, &(struct ini_entry){.key = key, .value = value}, error);
    config_free(&config);
    return sound;
}

static bool set_plugin_key(const struct config *config, struct resource *plugin,
                           const struct ini_entry *entry, struct error *error)
{
    if (text_equal(entry->key, "timeout"))
        return set_period(&plugin->call_seconds, entry, error);
    if (text_choice(entry->key, "path|socket") == NOT_FOUND)
        return FAIL(error, "[plugin] has no key '%s'; it has path, socket, timeout and retry-for",
                    entry->key);
    if (plugin->origin.path)
        return FAIL(error, "give either the path of a library or a socket, not both");
    plugin->names_socket = text_equal(entry->key, "socket");
    return set_path(config->path, &plugin->origin.path, entry, error);
}

static bool visit_resource(struct config *config, enum resource_kind kind,
                           const struct ini_entry *entry, struct error *error)
{
    const char *name = *entry->argument ? entry->argument : "default";
    if (!entry->key) {
        if (config_resource(config, kind, name, error))
            return FAIL(error, "[%s %s] is listed twice", entry->section, name);
        config->resources =
            memory_resize(config->resources, config->resource_count + 1, sizeof(struct resource));
        config->resources[config->resource_count++] =
            (struct resource){.kind = kind, .name = text_copy(name), .line = entry->line};
        return name_check(name, error);
    }
    ASSERT(config->resource_count); /* a section's heading is visited before its keys */
    struct resource *resource = &config->resources[config->resource_count - 1];
    if (text_equal(entry->key, "retry-for"))
        return set_period(&resource->retry_seconds, entry, error);
    if (kind == RESOURCE_PLUGIN)
        return set_plugin_key(config, resource, entry, error);
    if (text_equal(entry->key, "path"))
        return set_path(config->path, &resource->origin.path, entry, error);
    if (text_equal(entry->key, "test"))
        return is_url(entry->value) ? FAIL(error, "test: held-out rows must be in files")
                                    : set_path(config->path, &resource->test_path, entry, error);
    if (text_equal(entry->key, "columns"))
        return set_columns(&resource->columns, entry->value, error);
    if (text_equal(entry->key, "password-file"))
        return set_path(config->path, &resource->origin.password_path, entry, error);
    if (text_choice(entry->key, ORIGIN_KEYS) != NOT_FOUND)
        return origin_set(&resource->origin, entry->key, entry->value, error);
    if (dialect_has_key(entry->key))
        return dialect_set(&resource->dialect, entry->key, entry->value, error);
    return FAIL(error,
                "[data] has no key '%s'; it has path, table, query, password-file, retry-for, "
                "test, columns, format, header, delimiter, decimal, "
                "row-names, encoding and letter-case",
                entry->key);
}

static bool visit(void *context, const struct ini_entry *entry, struct error *error)
{
    enum { NODE, JOB, FAULTS };
    struct config *config = context;
    size_t kind = text_choice(entry->section, "data|plugin");
    if (kind != NOT_FOUND)
        return visit_resource(config, (enum resource_kind)kind, entry, error);
    size_t section = text_choice(entry->section, "node|job|faults");
    if (section == NOT_FOUND || *entry->argument)
        return FAIL(error, "there is no such section; the sections are [node], [data NAME], "
                           "[plugin NAME], [job] and [faults]");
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

bool resource_is_function(const struct resource *plugin)
{
    struct stat status;
    return plugin->names_socket ||
           (stat(plugin->origin.path, &status) == 0 && S_ISSOCK(status.st_mode));
}

const struct resource *config_function(const struct config *config, const struct settings *job)
{
    struct error unused;
    const struct resource *plugin =
        settings_have_plugin(job) ? config_resource(config, RESOURCE_PLUGIN, job->plugin, &unused)
                                  : NULL;
    return plugin && resource_is_function(plugin) ? plugin : NULL;
}

static bool has_resources(const struct config *config, const struct settings *job,
                          struct error *error)
{
    return (!settings_have_plugin(job) ||
            config_resource(config, RESOURCE_PLUGIN, job->plugin, error)) &&
           (config_function(config, job) ||
            config_resource(config, RESOURCE_DATA, job->data, error));
}

static bool settle_policy(struct config *config, struct error *error)
{
    for (size_t i = 0; i < config->resource_count; i++) {
        struct resource *resource = &config->resources[i];
        if (resource->kind == RESOURCE_DATA && !resource->columns)
            resource->columns = text_copy_if_any(config->columns);
        config->policy.limits_columns |= resource->columns != NULL;
    }
    if (config->policy.audit == AUDIT_REQUIRED && !config->state_path)
        return FAIL(error, "`audit = required` needs a state directory for the log");
    return policy_check(&config->policy, error);
}

bool config_read(const char *path, struct config *config, struct error *error)
{
    *config = (struct config){.path = text_copy(path),
                              .control_path = ini_resolve(path, DEFAULT_CONTROL),
                              .checkpoint_seconds = USUAL_CHECKPOINT_SECONDS,
                              .rekey_seconds = USUAL_REKEY_SECONDS};
    settings_start(&config->job);
    if (!ini_read(path, "query", visit, config, error))
        return false;
    const char *lacking = !config->name           ? "name"
                          : !config->key_path     ? "key"
                          : !config->cluster_path ? "cluster"
                                                  : NULL;
    if (lacking)
        return FAIL(error, "%s: [node] needs a %s", path, lacking);
    for (size_t i = 0; i < config->resource_count; i++) {
        const struct resource *resource = &config->resources[i];
        if (!(resource->origin.path ? origin_check(&resource->origin, error)
                                    : FAIL(error, "this section needs a path")))
            return FAIL_IN(error, "%s:%zu", path, resource->line);
    }
    if (!settle_policy(config, error))
        return FAIL_IN(error, "%s", path);
    if (!config->submissions_given)
        config->submissions = !config->job_line;
    return !config->job_line || has_resources(config, &config->job, error) ||
           FAIL_IN(error, "%s:%zu", path, config->job_line);
}

/* A small batch reveals rows, and so does doing without masks, so neither is mere tuning. */
bool config_admit(const struct config *config, const struct settings *job, struct error *error)
{
    const char *key = !config->job_line ? "model" : settings_other_problem(job, &config->job);
    key = key || job->secure >= config->job.secure ? key : "secure";
    bool new_batch = job->tuning.batch && job->tuning.batch != config->job.tuning.batch;
    if (!config->submissions && (key || new_batch))
        return FAIL(error,
                    "%s takes only its own [job], and this one differs in %s; to allow others, put "
                    "`submissions = yes` in its [node] section",
                    config->name, key ? key : "batch");
    if (new_batch && job->tuning.batch < policy_least_rows(&config->policy))
        return FAIL(error, "batch is below the %s of %s", policy_floor_name(&config->policy),
                    config->name);
    return has_resources(config, job, error);
}

const struct resource *config_resource(const struct config *config, enum resource_kind kind,
                                       const char *name, struct error *error)
{
    const char *section = kind == RESOURCE_DATA ? "data" : "plugin";
    const struct resource *found = NULL;
    size_t matches = 0;
    for (size_t i = 0; i < config->resource_count; i++) {
        if (config->resources[i].kind == kind &&
            (!*name || text_equal(config->resources[i].name, name))) {
            found = &config->resources[i];
            matches++;
        }
    }
    if (matches > 1)
        error_set(error, "there are several [%s] sections, so the job must name one: %s = NAME",
                  section, section);
    else if (!matches)
        error_set(error, "the job needs a [%s %s] section with a path", section,
                  *name ? name : "NAME");
    return matches == 1 ? found : NULL;
}

void config_free(struct config *config)
{
    for (size_t i = 0; i < config->resource_count; i++) {
        free(config->resources[i].name);
        origin_free(&config->resources[i].origin);
        free(config->resources[i].test_path);
        free(config->resources[i].columns);
    }
    free(config->resources);
    free(config->path);
    free(config->name);
    free(config->key_path);
    free(config->cluster_path);
    free(config->listen);
    free(config->http);
    free(config->columns);
    strings_free(&config->http_hosts);
    free(config->control_path);
    free(config->state_path);
    free(config->cache_path);
    settings_free(&config->job);
    *config = (struct config){0};
}
