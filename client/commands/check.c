#include <stdio.h>
#include <stdlib.h>

#include "analysis/analysis.h"
#include "analysis/features.h"
#include "analysis/site_rows.h"
#include "base/memory.h"
#include "check/gradient.h"
#include "check/survey.h"
#include "command.h"
#include "data/design.h"
#include "data/schema_warnings.h"
#include "job/check.h"
#include "runtime/function_socket.h"
#include "runtime/library.h"
#include "summary.h"
#include "trial/options.h"

enum { MOST_SHOWN_FEATURES = 100 };

struct inspection {
    struct options options;
    struct config config;
    const struct settings *settings;
    struct data_reader reader;
    struct schema schema;
    size_t rows;
    struct frame frame; /* the last */
    char *site;         /* its name */
    json_t *out, *files;
};

/* A file that only its gaps would stop is still shown, with their counts. */
static bool inspect_file(struct inspection *inspection, const struct origin *origin,
                         const struct dialect *dialect, const char *columns,
                         const struct policy *policy, struct error *error)
{
    struct reading reading = settings_reading(inspection->settings, dialect);
    reading.allowed = columns;
    struct reading lenient = reading;
    struct frame *frame = &inspection->frame;
    const struct table *table = &frame->table;
    struct error unused;
    lenient.missing = MISSING_MEAN;
    free(inspection->site);
    frame->site = inspection->site = inspection->config.name
                                         ? text_copy(inspection->config.name)
                                         : text_format("n%zu", json_array_size(inspection->files));
    frame->keeps_sources = policy_has_floor(policy);
    bool read =
        survey_read(&inspection->reader, inspection->settings, origin, &reading, frame, error);
    if (read || (!table->unavailable && survey_read(&inspection->reader, inspection->settings,
                                                    origin, &lenient, frame, &unused)))
        json_array_append_new(inspection->files, survey_table(table));
    if (!read || !site_rows_check(frame, policy, error, &unused))
        return false;
    struct schema own;
    char *name = text_format("file %zu", json_array_size(inspection->files));
    schema_of_table(&own, table, json_array_size(inspection->files), name);
    free(name);
    inspection->rows += table->row_count;
    return schema_merge(&inspection->schema, &own, error);
}

/* Frees the plug-in. */
static bool inspect_gradient(struct inspection *inspection, struct plugin *plugin,
                             struct error *error)
{
    double worst;
    bool right = gradient_check(plugin, &worst, error);
    if (right)
        json_object_update_new(inspection->out,
                               json_pack("{sI sf}", "unknowns", (json_int_t)plugin->objective.size,
                                         "gradient_error", worst));
    plugin->objective.free(&plugin->objective);
    return right;
}

static bool inspect_function(struct inspection *inspection, const char *path, double seconds,
                             struct error *error)
{
    struct served_function *function;
    if (function_socket_open(path, seconds, NULL, &function, error) != OUTCOME_DONE)
        return false;
    bool right = inspect_gradient(inspection, plugin_of_function(function, 0), error) ||
                 FAIL_IN(error, "%s", path);
    right = *function->fault.text ? FAIL(error, "%s", function->fault.text) : right;
    function->close(function);
    return right;
}

static bool inspect_plugin(struct inspection *inspection, const char *path, struct error *error)
{
    const struct meshfit_objective *code = library_load(path, error);
    struct design design;
    if (!code)
        return false;
    design_build(&design, &inspection->frame.table, &inspection->schema);
    double *zeros =
        NEW(double, design.width); /* any number will do for a gap, to check a gradient */
    design_fill(&design, zeros);
    free(zeros);
    struct plugin *plugin =
        plugin_open(code, &design, &inspection->schema, (double)MAX(design.count, 1), 0, error);
    bool right = plugin && inspect_gradient(inspection, plugin, error);
    design_free(&design);
    return right;
}

/* Knots that the data would give change no feature's name, so any will do here. */
static bool expand(struct inspection *inspection, struct error *error)
{
    const struct settings *settings = inspection->settings;
    const struct formula *formula = settings_formula(settings);
    struct schema *schema = &inspection->schema;
    if (!formula)
        return true;
    for (size_t j = 0; j < schema->column_count; j++) {
        struct schema_column *column = &schema->columns[j];
        if (!features_take_knots(formula, column))
            continue;
        column->knots->boundary[0] = -1;
        column->knots->boundary[1] = MAX_KNOTS;
        for (size_t k = 0; k < column->knots->count; k++)
            column->knots->inner[k] = (double)k;
    }
    if (!expansion_build(schema, formula, features_have_intercept(settings), error))
        return false;
    json_t *names = json_array();
    for (size_t f = 0; f < schema->features; f++)
        json_array_append_new(names, json_string(schema->expansion->names.items[f]));
    json_object_set_new(inspection->out, "feature_names", names);
    return true;
}

/* One node's file may lack a class or a level that others have, so only whole jobs are settled. */
static bool settle(struct inspection *inspection, bool whole_job, const char *plugin_path,
                   struct error *error)
{
    struct settling settling = whole_job && inspection->settings->model
                                   ? settings_settling(inspection->settings)
                                   : (struct settling){0};
    struct reading reading = settings_reading(inspection->settings, &(struct dialect){0});
    settling.rows = inspection->rows;
    bool has_features = inspection->settings->model || inspection->settings->analysis->minimizes;
    if (!has_features)
        settling = settling_without_target(&reading, inspection->rows);
    settling.recipe = inspection->settings->recipe;
    if (!whole_job && !plugin_path) {
        schema_merge_case_and_warn(&inspection->schema);
        return true;
    }
    if (!schema_settle(&inspection->schema, &settling, error) ||
        (has_features && !expand(inspection, error)))
        return false;
    const struct schema *schema = &inspection->schema;
    size_t listed = schema->features + schema_listed_unused(schema);
    json_object_update_new(inspection->out,
                           json_pack("{sI sI}", "rows", (json_int_t)inspection->rows,
                                     has_features ? "features" : "columns",
                                     (json_int_t)(has_features ? listed : schema->column_count)));
    if (schema->layout == LAYOUT_INDEXED)
        json_object_set_new(inspection->out, "features_in_use",
                            json_integer((json_int_t)schema->features));
    return !plugin_path || inspect_plugin(inspection, plugin_path, error);
}

static bool inspect_config(struct inspection *inspection, struct error *error)
{
    struct config *config = &inspection->config;
    const struct resource *data, *plugin;
    inspection->settings = &config->job;
    if (!config_read(inspection->options.config, config, error) ||
        !job_check_keys(&config->job, error))
        return false;
    if ((plugin = config_function(config, &config->job)))
        return inspect_function(inspection, plugin->origin.path, plugin->call_seconds, error);
    if (!(data = config_resource(config, RESOURCE_DATA, config->job.data, error)))
        return false;
    if (settings_have_plugin(&config->job) &&
        !(plugin = config_resource(config, RESOURCE_PLUGIN, config->job.plugin, error)))
        return false;
    data_reader_start(&inspection->reader, config->memory_limit, config->threads);
    return inspect_file(inspection, &data->origin, &data->dialect, data->columns, &config->policy,
                        error) &&
           settle(inspection, false, plugin ? plugin->origin.path : NULL, error);
}

static bool inspect(struct inspection *inspection, struct error *error)
{
    const struct options *options = &inspection->options;
    if (options->config)
        return inspect_config(inspection, error);
    inspection->settings = &options->settings;
    const struct settings *settings = &options->settings;
    if (!job_check_keys(settings, error) || (settings->recipe && settings->analysis->check &&
                                             (settings->model || !settings->analysis->minimizes) &&
                                             !settings->analysis->check(settings, error)))
        return false;
    for (size_t i = 0; i < options->sockets.count; i++)
        if (!inspect_function(inspection, options->sockets.items[i], ENDLESS_CALL_SECONDS, error))
            return false;
    if (options->sockets.count)
        return true;
    data_reader_start(&inspection->reader, options->memory_limit, options->threads);
    for (size_t i = 0; i < options->data.count; i++) {
        struct origin origin = options_origin(options, i);
        if (!inspect_file(inspection, &origin, &options->dialect, options->columns,
                          &options->policy, error))
            return false;
    }
    return settle(inspection, true, options->plugin, error);
}

static void print_findings(const struct inspection *inspection)
{
    const json_t *features = json_object_get(inspection->out, "features"),
                 *worst = json_object_get(inspection->out, "gradient_error");
    for (size_t i = 0; i < json_array_size(inspection->files); i++)
        survey_print(json_array_get(inspection->files, i));
    if (worst)
        printf("The plug-in's gradient agrees with its values, to %.1g.\n", json_real_value(worst));
    else if (features && schema_listed_unused(&inspection->schema))
        printf("In all: %zu rows and %lld features, of which %zu are in use.\n", inspection->rows,
               (long long)json_integer_value(features), inspection->schema.features);
    else if (features)
        printf("In all: %zu rows and %lld features.\n", inspection->rows,
               (long long)json_integer_value(features));
    else if (json_object_get(inspection->out, "columns"))
        printf("In all: %zu rows and %zu columns.\n", inspection->rows,
               inspection->schema.column_count);
    if (features && inspection->schema.expansion) {
        struct buffer names = {0};
        strings_join(&inspection->schema.expansion->names, MOST_SHOWN_FEATURES, &names);
        printf("The formula gives: %s\n", buffer_text(&names));
        buffer_free(&names);
    }
}

static void report_warnings(struct inspection *inspection)
{
    const struct strings *warnings = &inspection->schema.warnings;
    json_t *list = json_array();
    for (size_t i = 0; i < warnings->count; i++) {
        print_warning("%s", warnings->items[i]);
        json_array_append_new(list, json_string(warnings->items[i]));
    }
    json_object_set_new(inspection->out, "warnings", list);
}

static enum exit_code check(char **arguments, struct error *error)
{
    struct inspection inspection = {.out = json_object(), .files = json_array()};
    json_object_set_new(inspection.out, "files", inspection.files);
    bool sound = options_parse(&inspection.options, arguments, FOR_CHECK, error) &&
                 inspect(&inspection, error) && data_reader_check(&inspection.reader, error);
    report_warnings(&inspection);
    json_object_set_new(inspection.out, "error", sound ? json_null() : json_string(error->text));
    if (inspection.options.json)
        json_print(json_incref(inspection.out));
    else
        print_findings(&inspection);
    json_decref(inspection.out);
    frame_free(&inspection.frame);
    free(inspection.site);
    data_reader_free(&inspection.reader);
    schema_free(&inspection.schema);
    config_free(&inspection.config);
    options_free(&inspection.options);
    return sound ? EXIT_OK : EXIT_BAD_INPUT;
}

const struct command check_command = {
    .name = "check",
    .summary = "show how files will be read, or test a plug-in's gradient, before any job",
    .help =
        "Usage: meshfit check FILE... [OPTIONS] [--json]\n"
        "       meshfit check --config FILE [--json]\n\n"
        "Shows each column's type, range or levels, and gaps, and whether the files fit together.\n"
        "With --plugin or --socket it holds the gradient against differences.\n"
        "It sends nothing anywhere.\n\n"
        "Examples:\n"
        "  meshfit check north.csv south.csv --target outcome --missing drop\n"
        "  meshfit check plant.db --table readings\n"
        "  meshfit check ranges.csv --plugin ./locate.so\n"
        "  meshfit check --config /etc/meshfit/meshfit.ini\n",
    .takes_job = true,
    .run = check,
};
