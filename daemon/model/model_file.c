#include "model/model_file.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

/* A model may have millions of features, so the text is written directly, not through a tree of
 * JSON values. Names are valid UTF-8 without control characters by the time they get here. */
static void put_string(struct buffer *out, const char *text)
{
    buffer_append(out, "\"", 1);
    while (*text) {
        size_t plain = strcspn(text, "\"\\");
        buffer_append(out, text, plain);
        text += plain;
        if (*text)
            buffer_print(out, "\\%c", *text++);
    }
    buffer_append(out, "\"", 1);
}

static void put_key(struct buffer *out, const char *key)
{
    buffer_print(out, ",\n  \"%s\": ", key);
}

static void put_comma(struct buffer *out, size_t index)
{
    buffer_append(out, ", ", index ? 2 : 0);
}

static void put_number(struct buffer *out, double value)
{
    if (value == 0)
        buffer_append(out, "0.0", 3);
    else if (!isfinite(value))
        buffer_print(out, "null");
    else
        buffer_print(out, "%.17g", value);
}

static void put_strings(struct buffer *out, const struct strings *list)
{
    buffer_print(out, "[");
    for (size_t i = 0; i < list->count; i++) {
        put_comma(out, i);
        put_string(out, list->items[i]);
    }
    buffer_print(out, "]");
}

static void put_numbers(struct buffer *out, const double *values, size_t count)
{
    buffer_print(out, "[");
    for (size_t i = 0; i < count; i++) {
        put_comma(out, i);
        put_number(out, values ? values[i] : 0);
    }
    buffer_print(out, "]");
}

/* A value for each feature, and `unused` for each unused index that is listed among them. */
static void put_by_feature(struct buffer *out, const struct schema *schema, const double *values,
                           size_t stride, double unused)
{
    buffer_print(out, "[");
    for (size_t j = 0, listed = 0; j < schema->features; j++) {
        for (size_t gap = schema_listed_before(schema, j); gap; gap--) {
            put_comma(out, listed++);
            put_number(out, unused);
        }
        put_comma(out, listed++);
        put_number(out, values[j * stride]);
    }
    buffer_print(out, "]");
}

static void put_features(struct buffer *out, const struct schema *schema)
{
    struct buffer name = {0};
    put_key(out, "features");
    buffer_print(out, "[");
    for (size_t j = 0, listed = 0; j < schema->features; j++) {
        for (size_t gap = schema_listed_before(schema, j); gap; gap--) {
            put_comma(out, listed++);
            buffer_print(out, "\"%zu\"", schema->indices.items[j] - gap);
        }
        buffer_truncate(&name, 0);
        schema_feature_name(schema, j, &name);
        put_comma(out, listed++);
        put_string(out, buffer_text(&name));
    }
    buffer_print(out, "]");
    buffer_free(&name);
}

static void put_coefficients(struct buffer *out, const struct fitted *fitted)
{
    size_t features = fitted->schema->features, classes = fitted->classes;
    const double *intercepts = fitted->intercept ? fitted->coefficients + features * classes : NULL;
    bool nested = fitted->model->target == TARGET_MANY_CLASSES;
    put_key(out, "coefficients");
    buffer_print(out, "%s", nested ? "[" : "");
    for (size_t k = 0; k < classes; k++) {
        put_comma(out, k);
        put_by_feature(out, fitted->schema, fitted->coefficients + k, classes, 0);
    }
    buffer_print(out, "%s", nested ? "]" : "");
    put_key(out, "intercept");
    if (nested)
        put_numbers(out, intercepts, classes);
    else
        put_number(out, intercepts ? *intercepts : 0);
    put_key(out, "has_intercept");
    buffer_print(out, "%s", fitted->intercept ? "true" : "false");
}

static void put_inference(struct buffer *out, const struct fitted *fitted)
{
    size_t features = fitted->schema->features;
    put_key(out, "std_errors");
    put_by_feature(out, fitted->schema, fitted->std_errors, 1, NAN);
    if (fitted->intercept) {
        put_key(out, "intercept_std_error");
        put_number(out, fitted->std_errors[features]);
    }
    if (fitted->degrees_of_freedom > 0) {
        put_key(out, "degrees_of_freedom");
        put_number(out, fitted->degrees_of_freedom);
    }
}

static void put_columns(struct buffer *out, const struct schema *schema)
{
    put_key(out, "target");
    put_string(out, schema->target);
    put_key(out, "reference_levels");
    buffer_print(out, "%s", schema->references ? "true" : "false");
    put_key(out, "columns");
    buffer_print(out, "[");
    for (size_t j = 0; j < schema->column_count; j++) {
        buffer_print(out, "%s\n    {\"name\": ", j ? "," : "");
        put_string(out, schema->columns[j].name);
        if (schema->columns[j].type == COLUMN_CATEGORY) {
            buffer_print(out, ", \"levels\": ");
            put_strings(out, &schema->columns[j].levels);
            buffer_print(out, ", \"has_reference\": %s",
                         schema->columns[j].has_reference ? "true" : "false");
        }
        buffer_print(out, "}");
    }
    buffer_print(out, "\n  ]");
}

static void put_input(struct buffer *out, const struct fitted *fitted)
{
    const struct schema *schema = fitted->schema;
    put_key(out, "input");
    put_string(out, schema->layout == LAYOUT_NAMED ? "csv" : "libsvm");
    if (schema->layout == LAYOUT_NAMED)
        put_columns(out, schema);
    if (schema->labels.count) {
        put_key(out, "classes");
        put_strings(out, &schema->labels);
    }
    if (schema->positive.count) {
        put_key(out, "positive");
        put_strings(out, &schema->positive);
    }
    put_key(out, "missing");
    put_string(out, fitted->missing == MISSING_MEAN   ? "mean"
                    : fitted->missing == MISSING_DROP ? "drop"
                                                      : "error");
    put_key(out, "missing_codes");
    put_strings(out, &schema->missing_codes);
    if (fitted->means) {
        put_key(out, "means");
        put_by_feature(out, schema, fitted->means, 1, 0);
    }
}

static void put_provenance(struct buffer *out, const struct fitted *fitted)
{
    uint64_t rows = 0;
    put_key(out, "status");
    put_string(out, fitted->status);
    put_key(out, "l2");
    put_number(out, fitted->l2);
    put_key(out, "l1");
    put_number(out, fitted->l1);
    if (fitted->model->has_delta) {
        put_key(out, "delta");
        put_number(out, fitted->delta);
    }
    put_key(out, "warnings");
    put_strings(out, fitted->warnings);
    put_key(out, "objective");
    put_number(out, fitted->objective);
    put_key(out, "nodes");
    for (size_t i = 0; i < fitted->nodes->count; i++) {
        buffer_print(out, "%s{\"name\": \"%s\", \"rows\": %" PRIu64 "}", i ? ", " : "[",
                     fitted->nodes->items[i], fitted->rows[i]);
        rows += fitted->rows[i];
    }
    buffer_print(out, "]");
    put_key(out, "rows");
    buffer_print(out, "%" PRIu64, rows);
}

void model_file_write(const struct fitted *fitted, struct buffer *out)
{
    bool has_gaps = indices_unused(&fitted->schema->indices) > schema_listed_unused(fitted->schema);
    buffer_print(out, "{\n  \"format\": %d",
                 has_gaps ? MODEL_FILE_FORMAT_WITH_GAPS : MODEL_FILE_FORMAT);
    put_key(out, "model");
    put_string(out, fitted->model->name);
    put_features(out, fitted->schema);
    put_coefficients(out, fitted);
    if (fitted->std_errors)
        put_inference(out, fitted);
    if (fitted->model->loss)
        put_input(out, fitted);
    put_provenance(out, fitted);
    buffer_print(out, "\n}\n");
}
