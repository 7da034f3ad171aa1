#include "trial/layout.h"

#include <errno.h>
#include <ftw.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/number.h"
#include "config/cluster_file.h"
#include "config/ini.h"
#include "config/key_file.h"
#include "input/section.h"
#include "job_section.h"
#include "runtime/function_socket.h"
#include "runtime/system.h"
#include "trial/shards.h"

char *scratch_new(struct error *error)
{
    const char *base = getenv("TMPDIR");
    char *directory = text_format("%s/meshfit-XXXXXX", base && *base ? base : "/tmp");
    if (mkdtemp(directory))
        return directory;
    error_set(error, "cannot make %s: %s; set TMPDIR", directory, strerror(errno));
    free(directory);
    return NULL;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    remove(path);
    return 0;
}

static void remove_tree(const char *directory)
{
    nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

void scratch_remove(char *directory)
{
    if (directory)
        remove_tree(directory);
    free(directory);
}

/* Held-out rows and a plug-in stay where they are. */
static bool put_path(struct buffer *out, const char *key, const char *given, struct error *error)
{
    if (!path_names_many(given) && access(given, F_OK) != 0)
        return FAIL(error, "%s: %s", given, strerror(errno));
    char *path = absolute_path(given);
    ini_put(out, key, path);
    free(path);
    return true;
}

/* A cluster that lasts may start before its functions are served. */
static bool put_function(const char *socket_path, const struct placement *placement,
                         struct buffer *out, struct error *error)
{
    if (!placement->lasting && access(socket_path, F_OK) != 0)
        return FAIL(error, "no function is served at %s: %s", socket_path, strerror(errno));
    char *path = absolute_path(socket_path);
    ini_put(out, "socket", path);
    free(path);
    if (!placement->lasting)
        buffer_print(out, "timeout = %.0f\nretry-for = %d\n", ENDLESS_CALL_SECONDS,
                     PATIENCE_SECONDS);
    return true;
}

/* All but the [data] section's keys for its own rows, which the text ends ready for. */
static bool format_config(const struct trial *trial, const struct placement *placement, size_t node,
                          struct buffer *out, struct error *error)
{
    const struct options *options = trial->options;
    uint64_t threads =
        options->threads ? options->threads : MAX(system_cores() / trial->cluster.names.count, 1);
    buffer_print(out, "[node]\nformat = %d\nname = %s\nkey = node.key\ncluster = cluster.ini\n",
                 CONFIG_FORMAT, trial->cluster.names.items[node]);
    buffer_print(out, "listen = %s\ncontrol = control.sock\n",
                 trial->cluster.addresses.items[node]);
    buffer_print(out, "threads = %" PRIu64 "\n", MIN(threads, MAX_THREADS));
    if (placement->lasting || (node == 0 && options->settings.tuning.trace))
        buffer_print(out, "state = state\n");
    if (placement->lasting)
        buffer_print(out, "submissions = yes\n");
    if (options->memory_limit)
        buffer_print(out, "memory-limit = %" PRIu64 "\n", options->memory_limit);
    policy_write(&options->policy, out);
    if (options->columns)
        ini_put(out, "columns", options->columns);
    if (options->plugin || options->sockets.count)
        buffer_print(out, "\n[plugin local]\n");
    if (options->sockets.count)
        return put_function(options->sockets.items[node], placement, out, error);
    if (options->plugin && !put_path(out, "path", options->plugin, error))
        return false;
    buffer_print(out, "\n[data local]\n");
    if (node < options->tests.count && !put_path(out, "test", options->tests.items[node], error))
        return false;
    dialect_format(trial_cuts_a_file(trial) ? &trial->table.dialect : &options->dialect, out);
    return true;
}

static void format_rest(const struct options *options, struct buffer *out)
{
    const struct faults *faults = &options->faults;
    if (faults->drop > 0 || faults->delay_ms > 0)
        buffer_print(out, "\n[faults]\ndrop = %s\ndelay = %s\nseed = %" PRIu64 "\n",
                     number_format(faults->drop).text, number_format(faults->delay_ms).text,
                     options->settings.tuning.seed);
    job_section_write(&options->settings, out);
}

static bool write_in(const char *directory, const char *name, const struct buffer *content,
                     struct error *error)
{
    char *path = text_format("%s/%s", directory, name);
    bool written = system_write_file(path, content->bytes, content->size, false, error);
    free(path);
    return written;
}

/* A cluster that lasts gets its own copy of a single file. Other sources stay where they are. Under
 * `continue`, a file that is not there is its node's to report. */
static bool place_data(const struct trial *trial, const struct placement *placement, size_t node,
                       const char *config_path, struct buffer *out, struct strings *shards,
                       struct error *error)
{
    const struct options *options = trial->options;
    bool is_cut = trial_cuts_a_file(trial);
    struct origin origin = options_origin(options, is_cut ? 0 : node);
    bool is_many = !is_url(origin.path) && path_names_many(origin.path);
    bool is_file = origin_kind(&origin) == ORIGIN_FILES && !is_many;
    if (!is_cut && !(is_file && placement->lasting)) {
        if (!is_many && !is_url(origin.path) && access(origin.path, F_OK) != 0 &&
            options->settings.on_peer_loss != PEER_LOSS_CONTINUE)
            return FAIL(error, "%s: %s", origin.path, strerror(errno));
        if (!is_file && !placement->lasting)
            buffer_print(out, "retry-for = %d\n", PATIENCE_SECONDS);
        return data_section_write(&origin, config_path, NULL, out, error);
    }
    const char *slash = strrchr(origin.path, '/');
    char *name =
        !is_cut ? text_format("data-%s", slash ? slash + 1 : origin.path)
                : text_copy(trial->table.dialect.format == FORMAT_LIBSVM ? "data.svm" : "data.csv");
    char *shard = ini_resolve(config_path, name);
    ini_put(out, "path", name);
    strings_add(shards, shard);
    bool sound = is_cut || shard_copy(origin.path, shard, error);
    free(name);
    free(shard);
    return sound;
}

static bool write_node(const struct trial *trial, const struct placement *placement, size_t node,
                       const char *directory, const struct buffer *cluster_text,
                       struct strings *shards, struct error *error)
{
    char *key_path = text_format("%s/node.key", directory);
    char *config_path = text_format("%s/meshfit.ini", directory);
    struct buffer config = {0};
    bool sound = format_config(trial, placement, node, &config, error) &&
                 (trial->options->sockets.count ||
                  place_data(trial, placement, node, config_path, &config, shards, error));
    format_rest(trial->options, &config);
    sound = sound && key_file_create(key_path, &trial->secrets[node], error) &&
            write_in(directory, "cluster.ini", cluster_text, error) &&
            system_write_file(config_path, config.bytes, config.size, false, error);
    buffer_free(&config);
    free(key_path);
    free(config_path);
    return sound;
}

static bool assign_ports(struct cluster *cluster, uint64_t base_port, struct error *error)
{
    if (base_port + cluster->names.count > UINT16_MAX + 1)
        return FAIL(error, "base-port: %zu nodes from port %" PRIu64 " go past the last port, %d",
                    cluster->names.count, base_port, UINT16_MAX);
    for (size_t i = 0; i < cluster->names.count; i++) {
        free(cluster->addresses.items[i]);
        cluster->addresses.items[i] = text_format("127.0.0.1:%" PRIu64, base_port + i);
    }
    return true;
}

bool layout_write(struct trial *trial, const struct placement *placement, struct error *error)
{
    struct cluster *cluster = &trial->cluster;
    struct strings made = {0}, shards = {0};
    struct buffer cluster_text = {0};
    bool sound = (*placement->directory || FAIL(error, "the directory's name is empty")) &&
                 assign_ports(cluster, placement->base_port, error) &&
                 system_make_directories(placement->directory, error);
    cluster_file_write(cluster, trial->shape, trial->own_weights, &cluster_text);
    for (size_t i = 0; sound && i < cluster->names.count; i++) {
        char *directory = text_format("%s/%s", placement->directory, cluster->names.items[i]);
        sound = mkdir(directory, 0777) == 0 ||
                FAIL(error, "%s: %s", directory,
                     errno == EEXIST ? "this exists already, and its keys are not overwritten; "
                                       "remove it, or choose another directory"
                                     : strerror(errno));
        if (sound)
            strings_add(&made, directory);
        sound = sound && write_node(trial, placement, i, directory, &cluster_text, &shards, error);
        free(directory);
    }
    sound = sound && (!trial_cuts_a_file(trial) || shards_write(&trial->table, trial->transcript,
                                                                trial->owners, &shards, error));
    for (size_t i = 0; !sound && i < made.count; i++)
        remove_tree(made.items[i]);
    strings_free(&made);
    strings_free(&shards);
    buffer_free(&cluster_text);
    return sound;
}
