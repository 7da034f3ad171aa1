#include "model/plugin.h"

#include <math.h>
#include <stdlib.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "base/vector.h"
#include "data/source.h"
#include "model/curvature_probe.h"

#define CURVATURE_MARGIN 2

enum { WORK_PER_VALUE = 10 }; /* a guess at a plug-in's multiplications */

static double evaluate(struct objective *objective, const double *x, double *gradient)
{
    const struct plugin *plugin = (struct plugin *)objective;
    size_t n = objective->size;
    if (plugin->code)
        vector_zero(n, gradient);
    double value = plugin->code ? plugin->code->evaluate(plugin->problem.state, x, gradient)
                                : plugin->function->evaluate(plugin->function, x, gradient);
    pulse_beat(plugin->pulse);
    if (plugin->total == 1 && plugin->penalty == 0)
        return value;
    vector_blend(n, gradient, 1 / plugin->total, gradient, plugin->penalty, x);
    return value / plugin->total + plugin->penalty / 2 * vector_dot(n, x, x);
}

/* Only a guess, since the curvature elsewhere is unknown. */
static struct spectrum curvature(struct objective *objective)
{
    const struct plugin *plugin = (struct plugin *)objective;
    if (plugin->function)
        plugin->function->is_probed = true;
    struct spectrum found = curvature_probe(objective, plugin->start);
    if (plugin->function)
        plugin->function->is_probed = false;
    return (struct spectrum){CURVATURE_MARGIN * found.least, CURVATURE_MARGIN * found.greatest};
}

static void release(struct plugin *plugin)
{
    strings_free(&plugin->columns);
    free(plugin->values);
    free(plugin->start);
    free(plugin);
}

static void plugin_free(struct objective *objective)
{
    struct plugin *plugin = (struct plugin *)objective;
    if (plugin->code && plugin->code->close)
        plugin->code->close(plugin->problem.state);
    release(plugin);
}

static struct objective objective_of(size_t n, size_t cells)
{
    return (struct objective){.size = n,
                              .opaque = true,
                              .gradient_work = WORK_PER_VALUE * (double)(cells + n),
                              .evaluate = evaluate,
                              .curvature = curvature,
                              .free = plugin_free};
}

static void take_rows(struct plugin *plugin, struct design *design, const struct schema *schema)
{
    size_t width = design->width + 1;
    struct buffer name = {0};
    for (size_t j = 0; j < design->width; j++) {
        buffer_truncate(&name, 0);
        schema_feature_name(schema, j, &name);
        strings_add(&plugin->columns, buffer_text(&name));
    }
    strings_add(&plugin->columns, schema->target);
    plugin->values = NEW(double, design->count *width);
    for (struct scan scan = scan_all(design, 1); scan_next(&scan);) {
        struct row row = scan_row(&scan, 0);
        double *values = plugin->values + scan.row * width;
        for (size_t k = 0; k < row.count; k++)
            values[row_index(&row, k)] = row_value(&row, k);
        values[design->width] = *scan.targets;
    }
    buffer_free(&name);
    design_free(design);
}

struct plugin *plugin_open(const struct meshfit_objective *code, struct design *design,
                           const struct schema *schema, double total, double l2,
                           struct error *error)
{
    if (schema->layout != LAYOUT_NAMED) {
        error_set(error, "a plug-in takes CSV, not LIBSVM");
        return NULL;
    }
    size_t rows = design->count;
    struct plugin *plugin = NEW(struct plugin, 1);
    struct meshfit_problem *problem = &plugin->problem;
    *plugin = (struct plugin){.code = code, .total = total, .penalty = l2 * ((double)rows / total)};
    take_rows(plugin, design, schema);
    struct meshfit_table table = {rows, plugin->columns.count,
                                  (const char *const *)plugin->columns.items, plugin->values};
    if (code->open(&table, problem)) {
        error_set(error, "the plug-in refuses the data: %.*s", (int)sizeof problem->error,
                  problem->error);
        release(plugin);
        return NULL;
    }
    size_t n = problem->size;
    if (!n || n > MAX_FEATURES ||
        (rows && problem->start && !vector_is_finite(n, problem->start))) {
        error_set(error, "the plug-in's problem must have a size from 1 to %d, and a finite start",
                  MAX_FEATURES);
        plugin_free(&plugin->objective);
        return NULL;
    }
    plugin->start =
        rows && problem->start ? memory_copy(problem->start, n, sizeof(double)) : NEW(double, n);
    plugin->objective = objective_of(n, rows * table.columns);
    return plugin;
}

struct plugin *plugin_of_function(struct served_function *function, double l2)
{
    struct plugin *plugin = NEW(struct plugin, 1);
    *plugin =
        (struct plugin){.objective = objective_of(function->size, 0),
                        .function = function,
                        .total = 1,
                        .penalty = l2,
                        .start = memory_copy(function->start, function->size, sizeof(double))};
    return plugin;
}

void plugin_describe(const struct plugin *plugin, struct schema *schema)
{
    size_t n = plugin->objective.size;
    struct strings warnings = schema->warnings;
    schema->warnings = (struct strings){0};
    schema_free(schema);
    *schema = (struct schema){.layout = LAYOUT_NAMED,
                              .warnings = warnings,
                              .columns = NEW(struct schema_column, n),
                              .column_count = n};
    for (size_t j = 0; j < n; j++)
        schema->columns[j] = (struct schema_column){
            .name = plugin->problem.names ? source_to_utf8(plugin->problem.names[j])
                                          : text_format("%zu", j + 1),
            .type = COLUMN_NUMBER};
    schema_number_features(schema);
}
