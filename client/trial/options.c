#include "trial/options.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "analysis/analysis.h"
#include "arguments.h"
#include "base/memory.h"
#include "base/number.h"
#include "config/address.h"
#include "config/ini.h"
#include "mesh/topology.h"
#include "method/method.h"
#include "query.h"
#include "runtime/sources/sources.h"

const char options_help[] =
    "\nData:\n"
    "  --data FILE          CSV or LIBSVM, a folder of them, a 'pattern*', or a database;\n"
    "                       repeat it for one node each\n" ORIGIN_HELP
    "  --nodes N            cut one file among N nodes,\n"
    "  --split HOW            by even (default), sorted or dirichlet:A\n"
    "  --target COLUMN      by name, or by number from 1; the default is the last\n"
    "  --where CONDITION    only the rows that meet it, as 'age >= 18 & arm != \"none\"'\n"
    "  --ignore A,B         columns to leave out\n"
    "  --categorical A,B    columns of levels that are written as numbers\n"
    "  --weights COLUMN     how many times each row counts\n"
    "  --positive A,B       the positive class; the default is the greater of two labels\n"
    "  --missing HOW        error (default), drop or mean\n"
    "  --missing-codes A,B  cells that are missing, besides " USUAL_MISSING_CODES "\n"
    "  --not-missing A,B    those of the usual codes that are values\n"
    "  --test FILE          held-out rows to score; repeat it for n0, n1, ...\n"
    "  --memory-limit SIZE  of each node, such as 64M; rows beyond it are kept on disk\n"
    "  --letter-case keep   levels that differ between files in letter case stay "
    "apart\n" DIALECT_HELP "Analysis:\n"
    "  --analysis NAME      regression (default) fits a model; describe summarises each column;\n"
    "                       survival gives Kaplan-Meier curves\n"
    "  --by COLUMN          for those two: each group of rows, and how far the groups differ\n"
    "Model:\n"
    "  --model NAME         linear, logistic, softmax, poisson, negative-binomial, gamma, cox,\n"
    "                       huber, squared-hinge, quadratic\n"
    "  --formula FORMULA    as R writes it: 'low ~ age * smoke + factor(race) + log(lwt)'\n"
    "  --se KIND            robust, site, cluster:COLUMN or cluster:.site:COLUMN\n"
    "  --validate sites     also score each site by a fit to the others\n"
    "  --plugin FILE        your own objective instead, as a shared library\n"
    "  --socket PATH        or as a function that meshfit.serve answers for, in place of\n"
    "                       --data; repeat it for one node each\n"
    "  --l2 X               the default is 1/rows for a classifier with no formula, else 0\n"
    "  --l1 X               gives exact zeros. Either may be auto, for cross-validation\n"
    "  --no-intercept\n"
    "  --delta X            for huber: where the loss turns linear (1), or auto\n"
    "Method:\n"
    "  --method NAME        see `meshfit methods`\n"
    "  --set KEY=VALUE      see `meshfit help settings`\n"
    "  --codec CODEC        f64, f32, bits:B, round:STEP, sparse:M, top:K, digits:A[,B,C],\n"
    "                       bounded:E\n"
    "  --tol X              stop when the gradient has shrunk by this factor, rather than\n"
    "                       on a bound on the coefficients' error\n"
    "  --iterations N       run exactly N iterations instead\n"
    "  --job FILE           an INI file whose [job] section has any of these names\n"
    "Privacy:\n"
    "  --secure             mask every sum, so that no node sees another's share\n"
    "  --private            and give every node the policy of `meshfit setup --private`\n"
    "  --columns A,B        the only ones that a node lets the job read\n"
    "  --min-rows N         no node takes part with, or reveals a level of, fewer rows\n"
    "  --min-count N, --min-change N, --rows-per-coefficient N    as the keys of [node]\n"
    "Network:\n"
    "  --topology SHAPE     " SHAPES ",\n"
    "                       or a file of edges or weights; the default is auto, or mesh\n"
    "                       for a method that mixes with its neighbours\n"
    "  --drop P             drop that share of the datagrams\n"
    "  --delay MS           one-way delay on both channels\n"
    "  --noise KIND         gaussian:SIGMA or bounded:EPSILON, added to what nodes hear\n"
    "  --seed S\n"
    "Output:\n"
    "  --out FILE           the model, or the analysis's result, as JSON\n"
    "  --trace FILE         a CSV with a row for each iteration\n"
    "  --json               the summary as JSON\n";

void options_start(struct options *options, enum purpose purpose)
{
    *options = (struct options){.purpose = purpose,
                                .base_port = purpose == FOR_INIT ? USUAL_PORT : 0,
                                .seconds = MESHFIT_FOREVER,
                                .repeat = 1};
    settings_start(&options->settings);
}

void options_free(struct options *options)
{
    strings_free(&options->operands);
    strings_free(&options->data);
    strings_free(&options->tests);
    strings_free(&options->sockets);
    for (size_t i = 0; i < options->selection_count; i++)
        origin_free(&options->selections[i]);
    free(options->selections);
    free(options->password_path);
    free(options->plugin);
    free(options->columns);
    free(options->config);
    settings_free(&options->settings);
    for (size_t i = 0; i < COUNT_OF(options->matrix_paths); i++)
        free(options->matrix_paths[i]);
    free(options->topology);
    free(options->out);
    free(options->trace);
}

struct origin options_origin(const struct options *options, size_t index)
{
    char *path = options->data.items[index];
    size_t count = options->selection_count;
    struct origin origin = {0};
    if (count == options->data.count)
        origin = options->selections[index];
    else if (count && path_is_database(path))
        origin = options->selections[0];
    origin.path = path;
    origin.password_path = is_url(path) || options->data.count == 1 ? options->password_path : NULL;
    return origin;
}

static bool add_selection(struct options *options, const char *name, const char *value,
                          struct error *error)
{
    options->selections =
        memory_resize(options->selections, options->selection_count + 1, sizeof(struct origin));
    options->selections[options->selection_count] = (struct origin){0};
    return origin_set(&options->selections[options->selection_count++], name, value, error);
}

const char *options_topology(const struct options *options)
{
    const struct settings *settings = &options->settings;
    bool only_sums = !settings->analysis->minimizes || settings->tuning.method->same_iterates;
    return options->topology ? options->topology : only_sums ? "auto" : "mesh";
}

/* Found out now, and not after a long fit. */
static bool set_output(const struct options *options, char **slot, const char *path,
                       struct error *error)
{
    if (options->purpose == FOR_INIT)
        return FAIL(error, "init runs no job; each node keeps model.json, and with --set trace=yes "
                           "also trace.csv, in its state directory");
    struct stat status;
    char *copy = text_copy(path);
    bool exists = stat(path, &status) == 0;
    bool writable = *path && access(exists ? path : dirname(copy), W_OK) == 0;
    free(copy);
    text_replace(slot, path);
    if (exists && S_ISDIR(status.st_mode))
        return FAIL(error, "%s is a directory", path);
    return writable || FAIL(error, "cannot write '%s': %s", path, strerror(errno));
}

#define OWN_NAMES                                                                                  \
    "data|nodes|split|topology|base-port|threads|timeout|out|trace|test|plugin|columns|private|"   \
    "config|socket|"                                                                               \
    "json"

static bool set_own(struct options *options, size_t which, const char *value, struct error *error)
{
    enum {
        DATA,
        NODES,
        SPLIT,
        TOPOLOGY,
        BASE_PORT,
        THREADS,
        TIMEOUT,
        OUT,
        TRACE,
        TEST,
        PLUGIN,
        COLUMNS,
        PRIVATE,
        CONFIG,
        SOCKET,
        JSON
    };
    switch (which) {
    case DATA:
        strings_add(&options->data, value);
        return true;
    case TEST:
        strings_add(&options->tests, value);
        return true;
    case PLUGIN:
        text_replace(&options->plugin, value);
        return settings_set(&options->settings, "model", "plugin", error);
    case SOCKET:
        strings_add(&options->sockets, value);
        return settings_set(&options->settings, "model", "plugin", error);
    case COLUMNS:
        text_replace(&options->columns, value);
        options->policy.limits_columns = true;
        return config_check_key("columns", value, error);
    case PRIVATE:
        return text_parse_flag(value, &options->is_private, error);
    case CONFIG:
        text_replace(&options->config, value);
        return options->purpose == FOR_CHECK ||
               FAIL(error,
                    "this command makes its own; to read options from a file, use --job FILE");
    case NODES:
        return number_parse_count(value, 1, MAX_NODES, &options->nodes, error);
    case SPLIT:
        options->split_given = true;
        return split_parse(value, &options->split, error);
    case TOPOLOGY:
        text_replace(&options->topology, value);
        return true;
    case BASE_PORT:
        return number_parse_count(value, 1, UINT16_MAX, &options->base_port, error);
    case THREADS:
        return number_parse_count(value, 1, MAX_THREADS, &options->threads, error);
    case TIMEOUT:
        return timeout_parse(value, &options->seconds, error);
    case OUT:
        return set_output(options, &options->out, value, error);
    case TRACE:
        return set_output(options, &options->trace, value, error) &&
               settings_set(&options->settings, "trace", "yes", error);
    default:
        return text_parse_flag(value, &options->json, error);
    }
}

bool options_set(struct options *options, const char *name, const char *value, struct error *error)
{
    size_t own = text_choice(name, OWN_NAMES);
    if (own != NOT_FOUND)
        return set_own(options, own, value, error) || FAIL_IN(error, "%s", name);
    if (text_choice(name, FLOOR_KEYS) != NOT_FOUND)
        return policy_set(&options->policy, name, value, error);
    if (text_choice(name, "query|table") != NOT_FOUND)
        return add_selection(options, name, value, error);
    if (text_equal(name, "password-file"))
        return text_replace(&options->password_path, value), true;
    if (text_equal(name, "memory-limit"))
        return config_parse_memory_limit(value, &options->memory_limit, error) ||
               FAIL_IN(error, "%s", name);
    if (text_equal(name, "set"))
        return settings_assign(&options->settings, value, error);
    if (dialect_has_key(name))
        return dialect_set(&options->dialect, name, value, error);
    if (text_equal(name, "drop") || text_equal(name, "delay"))
        return faults_set(&options->faults, name, value, error);
    if (conditions_have_key(name) || text_equal(name, "repeat")) {
        if (options->purpose != FOR_SIM)
            return FAIL(error, "only `meshfit sim` has the option '%s'", name);
        if (conditions_have_key(name))
            return conditions_set(&options->conditions, name, value, error);
        return number_parse_count(value, 1, 1000000, &options->repeat, error) ||
               FAIL_IN(error, "repeat");
    }
    if (setting_find(name) == NOT_FOUND)
        return FAIL(error, "there is no option '%s'; see --help", name);
    return settings_set(&options->settings, name, value, error);
}

struct job_file {
    struct options *options;
    const char *path;
};

static bool visit_job_file(void *context, const struct ini_entry *entry, struct error *error)
{
    const struct job_file *file = context;
    if (!text_equal(entry->section, "job"))
        return FAIL(error, "a job file has only a [job] section");
    if (!entry->key)
        return true;
    bool is_path =
        (text_choice(entry->key, "data|test|plugin|socket|out|trace|password-file") != NOT_FOUND &&
         !is_url(entry->value)) ||
        (text_equal(entry->key, "topology") && !shape_is_named(entry->value));
    char *value = is_path ? ini_resolve(file->path, entry->value) : text_copy(entry->value);
    bool sound = options_set(file->options, entry->key, value, error);
    free(value);
    return sound;
}

static bool take_option(void *context, const char *name, const char *value, struct error *error)
{
    if (text_equal(name, "job"))
        return ini_read(value, "data|test|socket|set|table", visit_job_file,
                        &(struct job_file){context, value}, error);
    return options_set(context, name, settings_value_of_flag(name, value), error);
}

static bool check_origins(const struct options *options, struct error *error)
{
    size_t selections = options->selection_count, databases = 0;
    if (selections > 1 && selections != options->data.count)
        return FAIL(
            error,
            "give either a table or a query: once for all databases, or once for each --data");
    for (size_t i = 0; i < options->tests.count; i++)
        if (is_url(options->tests.items[i]))
            return FAIL(error, "test: held-out rows must be in files");
    for (size_t i = 0; i < options->data.count; i++) {
        struct origin origin = options_origin(options, i);
        databases += origin_kind(&origin) != ORIGIN_FILES;
        if (!origin_check(&origin, error))
            return false;
    }
    return !selections || databases ||
           FAIL(error, "--table and --query are for an SQLite file or a postgresql:// URL, and no "
                       "--data is one");
}

static bool check_sockets(const struct options *options, struct error *error)
{
    size_t count = options->sockets.count;
    if (options->data.count || options->plugin || options->tests.count || options->split_given ||
        options->config || !settings_have_plugin(&options->settings))
        return FAIL(error,
                    "a function is a node's data and model in one, so give it no data, test, "
                    "split, model or plugin");
    if (options->nodes && options->nodes != count)
        return FAIL(error, "each function is a node, so leave --nodes out");
    return count <= MAX_NODES || FAIL(error, "a cluster has at most %d nodes", MAX_NODES);
}

static bool check_counts(const struct options *options, struct error *error)
{
    size_t files = options->data.count;
    const struct model *model = options->settings.model;
    if (options->sockets.count)
        return check_sockets(options, error);
    if (options->config)
        return !files || FAIL(error, "give either files or --config, not both");
    if (!files)
        return FAIL(error, "give the data with --data FILE");
    if (files > MAX_NODES)
        return FAIL(error, "a cluster has at most %d nodes", MAX_NODES);
    if (files > 1 && options->nodes && options->nodes != files)
        return FAIL(error, "--nodes cuts one file; with %zu files, each is a node", files);
    if (options->tests.count > MAX(files, options->nodes))
        return FAIL(error, "there are more --test files than nodes");
    if (model && (model->target == TARGET_PLUGIN) != (options->plugin != NULL))
        return FAIL(error, "give either --model NAME or --plugin FILE");
    if (model && !model->loss && options->tests.count)
        return FAIL(error, "a %s model makes no predictions to test", model->name);
    if (options->tests.count && !options->settings.analysis->minimizes)
        return FAIL(error,
                    "test does not apply to analysis %s, which predicts nothing; leave it out",
                    options->settings.analysis->name);
    if (options->split_given && (files > 1 || !options->nodes))
        return FAIL(error, "--split cuts one file among --nodes N");
    return !*options->settings.data ||
           FAIL(error, "here the data is given with --data FILE, not by name");
}

static bool follow_private(struct options *options, struct error *error)
{
    if (options->is_private)
        policy_make_private(&options->policy);
    return !options->is_private || settings_set(&options->settings, "secure", "yes", error);
}

bool options_parse(struct options *options, char **arguments, enum purpose purpose,
                   struct error *error)
{
    size_t operands = purpose == FOR_INIT;
    struct syntax syntax = {"json|no-intercept|secure|private", NULL, operands,
                            purpose == FOR_CHECK ? MAX_NODES : operands, "a directory to write to"};
    options_start(options, purpose);
    return arguments_parse(arguments, &syntax, take_option, options,
                           purpose == FOR_CHECK ? &options->data : &options->operands, error) &&
           follow_private(options, error) && check_counts(options, error) &&
           check_origins(options, error);
}
