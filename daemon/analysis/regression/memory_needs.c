#include "analysis/regression/memory_needs.h"

#include <math.h>
#include <stdlib.h>

#include "base/cholesky.h"
#include "base/memory.h"

enum {
    SCALING_VECTORS = 4,  /* for each feature: its centre, scale and size, and the design's shift */
    NEWTON_TRIANGLES = 3, /* the summed Hessian, its factor, and the axes */
    NUMBER_BYTES = 23,    /* of a coefficient in a model file: 17 digits, "-0.0" or "e-05", ", " */
    ZERO_BYTES = 5,       /* "0.0, " */
    QUOTING_BYTES = 4,    /* around a name */
};

/* A category becomes one entry of a sparse row, or one for each level where it is missing. Without
 * categories the table becomes the design in place. */
static double expanded_bytes(const struct problem *problem)
{
    const struct table *table = &problem->study->table;
    const struct schema *schema = problem->schema;
    size_t categories = 0, entries = 0;
    for (size_t j = 0; j < schema->column_count; j++)
        categories += schema->columns[j].type == COLUMN_CATEGORY;
    if (!categories || !table->rows.count)
        return 0;
    size_t *places = schema_match(schema, table);
    for (size_t i = 0; i < table->rows.count; i++) {
        const double *values = rows_dense(&table->rows, i);
        for (size_t j = 0; j < table->rows.width; j++) {
            size_t levels = schema->columns[places[j]].levels.count;
            entries += !levels ? values[j] != 0 : isnan(values[j]) ? levels : 1;
        }
    }
    free(places);
    bool only_ones =
        categories == schema->column_count && problem->settings->missing != MISSING_MEAN;
    return (double)entries * (double)(sizeof(uint32_t) + (only_ones ? 0 : sizeof(double))) +
           (double)table->rows.count * (sizeof(size_t) + sizeof(double));
}

double memory_of_design(const struct problem *problem)
{
    const struct schema *schema = problem->schema;
    double features = (double)schema->features, rows = (double)problem->study->table.rows.count;
    bool scaled = schema->layout == LAYOUT_NAMED || schema->notable.count;
    double plugin_values = problem->code ? rows * (features + 1) : 0; /* its own dense copy */
    return expanded_bytes(problem) +
           ((scaled ? SCALING_VECTORS * features : 0) + plugin_values) * sizeof(double);
}

/* A sum of Hessians is a message on each link of the tree, and one of this node's own. */
void memory_of_newton_steps(const struct problem *problem, struct footprint *footprint)
{
    const struct objective *objective = problem->objective;
    double messages = 1 + (double)mailbox_tree_degree(gate_mailbox(problem->study->gate));
    double scores = 2 * (double)(objective->rows * problem->glm.classes);
    double triangles = (NEWTON_TRIANGLES + messages) * (double)triangle(objective->size);
    footprint_add(footprint, (triangles + scores) * sizeof(double) + objective->hessian_bytes,
                  isnan(problem->settings->delta) ? "give delta as a number"
                                                  : "set hessian=never and inference=no");
}

double memory_of_model_file(const struct problem *problem)
{
    const struct schema *schema = problem->schema;
    struct buffer last = {0};
    if (schema->features)
        schema_feature_name(schema, schema->features - 1, &last);
    size_t unused = schema_listed_unused(schema);
    double names = (double)((schema->features + unused) * (last.size + QUOTING_BYTES));
    buffer_free(&last);
    return (schema->layout == LAYOUT_NAMED ? 2 : 1) * names +
           NUMBER_BYTES * (double)problem->objective->size +
           ZERO_BYTES * (double)(unused * problem->glm.classes);
}
