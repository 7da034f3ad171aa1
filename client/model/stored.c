#include "model/stored.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/bounds.h"
#include "base/memory.h"
#include "data/roles.h"
#include "data/source.h"

void stored_free(struct stored *stored)
{
    schema_free(&stored->schema);
    strings_free(&stored->features);
    strings_free(&stored->warnings);
    free(stored->coefficients);
    free(stored->std_errors);
    free(stored->means);
}

static bool damaged(const char *key, struct error *error)
{
    return FAIL(error, "the model's \"%s\" is missing, or does not fit the rest", key);
}

/* A list that is absent is empty. */
static bool read_strings(const json_t *list, struct strings *out)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (!json_is_string(json_array_get(list, i)))
            return false;
        strings_add(out, json_string_value(json_array_get(list, i)));
    }
    return !list || json_is_array(list);
}

static bool read_levels(const json_t *list, struct strings *out)
{
    bool sound = read_strings(list, out);
    for (size_t i = 1; i < out->count; i++)
        sound &= level_compare(out->items[i - 1], out->items[i]) < 0;
    return sound;
}

static bool read_number(const json_t *value, bool may_be_null, double *out)
{
    *out = json_is_number(value) ? json_number_value(value) : (double)NAN;
    return json_is_number(value) || (may_be_null && (!value || json_is_null(value)));
}

static bool read_numbers(const json_t *list, size_t count, size_t stride, bool may_be_null,
                         double *out)
{
    bool sound = json_is_array(list) && json_array_size(list) == count;
    for (size_t i = 0; sound && i < count; i++)
        sound = read_number(json_array_get(list, i), may_be_null, &out[i * stride]);
    return sound;
}

static bool read_columns(const json_t *root, struct schema *schema)
{
    const json_t *columns = json_object_get(root, "columns");
    const char *target = json_string_value(json_object_get(root, "target"));
    struct levels keys = {0};
    bool sound = target && json_is_array(columns);
    schema->target = sound ? text_copy(target) : NULL;
    schema->references = json_is_true(json_object_get(root, "reference_levels"));
    schema->columns = NEW(struct schema_column, json_array_size(columns));
    for (size_t j = 0; sound && j <= json_array_size(columns); j++) {
        const json_t *column = json_array_get(columns, j),
                     *levels = json_object_get(column, "levels"),
                     *reference = json_object_get(column, "has_reference");
        const char *name = column ? json_string_value(json_object_get(column, "name")) : target;
        char *key = column_key(name ? name : "");
        sound = name && levels_number(&keys, key) == j;
        free(key);
        if (!sound || !column)
            break;
        schema->columns[schema->column_count++] = (struct schema_column){
            .name = text_copy(name),
            .type = levels ? COLUMN_CATEGORY : COLUMN_NUMBER,
            .has_reference = levels && (reference ? json_is_true(reference) : schema->references)};
        sound = !levels || (read_levels(levels, &schema->columns[j].levels) &&
                            schema->columns[j].levels.count);
    }
    levels_free(&keys);
    return sound;
}

static bool may_have_gaps(const json_t *root)
{
    const char *input = json_string_value(json_object_get(root, "input"));
    return json_number_value(json_object_get(root, "format")) == MODEL_FILE_FORMAT_WITH_GAPS &&
           input && text_equal(input, "libsvm");
}

/* It is lenient about their spelling, which read_schema checks. */
static bool read_indices(const struct strings *features, bool with_gaps, struct indices *indices)
{
    indices->items = NEW(uint32_t, features->count);
    for (size_t j = 0; j < features->count; j++) {
        unsigned long index = strtoul(features->items[j], NULL, 10);
        if (index > MAX_FEATURES || (j && index <= indices->items[j - 1]))
            return false;
        indices->items[indices->count++] = (uint32_t)index;
    }
    return with_gaps || !indices_unused(indices);
}

/* The features follow from the columns, and must be the ones that the coefficients are listed for.
 */
static bool read_schema(const json_t *root, struct stored *stored, struct error *error)
{
    struct schema *schema = &stored->schema;
    const struct strings *features = &stored->features;
    const char *input = json_string_value(json_object_get(root, "input"));
    if (!input || text_choice(input, "csv|libsvm") == NOT_FOUND)
        return damaged("input", error);
    schema->layout = text_equal(input, "csv") ? LAYOUT_NAMED : LAYOUT_INDEXED;
    if (schema->layout == LAYOUT_NAMED && !read_columns(root, schema))
        return damaged("columns", error);
    if (schema->layout == LAYOUT_INDEXED &&
        !read_indices(features, may_have_gaps(root), &schema->indices))
        return damaged("features", error);
    schema_number_features(schema);
    struct buffer name = {0};
    bool same = schema->features == features->count;
    for (size_t j = 0; same && j < features->count; j++) {
        buffer_truncate(&name, 0);
        schema_feature_name(schema, j, &name);
        same = text_equal(buffer_text(&name), features->items[j]);
    }
    buffer_free(&name);
    return same || damaged("features", error);
}

static bool read_classes(const json_t *root, struct stored *stored, struct error *error)
{
    struct schema *schema = &stored->schema;
    enum target target = stored->fitted.model->target;
    if (!read_levels(json_object_get(root, "classes"), &schema->labels) ||
        (schema->labels.count >= 2) != model_classifies(stored->fitted.model))
        return damaged("classes", error);
    bool sound = read_levels(json_object_get(root, "positive"), &schema->positive) &&
                 (schema->positive.count > 0) == (target == TARGET_TWO_CLASSES);
    for (size_t i = 0; i < schema->positive.count; i++)
        sound &= levels_find(&schema->labels, schema->positive.items[i]) != NOT_FOUND &&
                 schema->positive.count < schema->labels.count;
    stored->fitted.classes = target == TARGET_MANY_CLASSES ? schema->labels.count : 1;
    return sound || damaged("positive", error);
}

/* A file without the list is from release 0.2, where "." could be a level. */
static bool read_missing_codes(const json_t *root, struct schema *schema, struct error *error)
{
    const json_t *codes = json_object_get(root, "missing_codes");
    if (codes)
        return read_strings(codes, &schema->missing_codes) || damaged("missing_codes", error);
    bool dot_is_value = levels_find(&schema->labels, ".") != NOT_FOUND;
    for (size_t j = 0; j < schema->column_count; j++)
        dot_is_value |= levels_find(&schema->columns[j].levels, ".") != NOT_FOUND;
    return gaps_amend_codes(&schema->missing_codes, USUAL_MISSING_CODES, dot_is_value ? "." : "",
                            error);
}

static bool read_coefficients(const json_t *root, struct stored *stored, struct error *error)
{
    const json_t *lists = json_object_get(root, "coefficients"),
                 *intercept = json_object_get(root, "intercept");
    const json_t *std_errors = json_object_get(root, "std_errors"),
                 *means = json_object_get(root, "means");
    size_t features = stored->features.count, classes = stored->fitted.classes;
    bool nested = stored->fitted.model->target == TARGET_MANY_CLASSES;
    if (nested && (json_array_size(lists) != classes ||
                   json_array_size(json_array_get(lists, 0)) != features))
        return damaged("coefficients", error);
    double *all = stored->coefficients = NEW(double, (features + 1) * classes);
    for (size_t k = 0; k < classes; k++)
        if (!read_numbers(nested ? json_array_get(lists, k) : lists, features, classes, false,
                          all + k))
            return damaged("coefficients", error);
    if (!(nested ? read_numbers(intercept, classes, 1, false, all + features * classes)
                 : read_number(intercept, false, all + features)))
        return damaged("intercept", error);
    stored->fitted.intercept =
        !json_is_false(json_object_get(root, "has_intercept")) || all[features * classes] != 0;
    if (std_errors && (nested ||
                       !read_numbers(std_errors, features, 1, true,
                                     stored->std_errors = NEW(double, features + 1)) ||
                       !read_number(json_object_get(root, "intercept_std_error"), true,
                                    stored->std_errors + features)))
        return damaged("std_errors", error);
    return !means ||
           read_numbers(means, features, 1, false, stored->means = NEW(double, features)) ||
           damaged("means", error);
}

static bool read_kind(const json_t *root, struct stored *stored, struct error *error)
{
    const json_t *format = json_object_get(root, "format");
    const char *analysis = json_string_value(json_object_get(root, "analysis"));
    bool has_model = json_is_string(json_object_get(root, "model"));
    if (!json_is_number(format) || (!has_model && !analysis))
        return FAIL(error, "this is not a meshfit model file");
    if (json_number_value(format) != MODEL_FILE_FORMAT && !may_have_gaps(root))
        return FAIL(error,
                    "this model file has format %g, and this release reads format %d, or %d for "
                    "LIBSVM; upgrade meshfit",
                    json_number_value(format), MODEL_FILE_FORMAT, MODEL_FILE_FORMAT_WITH_GAPS);
    if (!(stored->analysis = analysis_find(analysis, error)))
        return FAIL(error, "its analysis %s; upgrade meshfit", error->text);
    if (!read_strings(json_object_get(root, "warnings"), &stored->warnings))
        return damaged("warnings", error);
    return has_model ||
           FAIL(error,
                "this is a result of --analysis %s, which fits no model; fit one with --model NAME",
                stored->analysis->name);
}

static bool read_model(const json_t *root, struct stored *stored, struct error *error)
{
    struct fitted *fitted = &stored->fitted;
    const char *name = json_string_value(json_object_get(root, "model")),
               *missing = json_string_value(json_object_get(root, "missing"));
    unsigned policy = MISSING_ERROR;
    if (!read_kind(root, stored, error) || !(fitted->model = model_find(name, error)) ||
        (missing && !text_parse_choice(missing, MISSING_NAMES, &policy, error)))
        return false;
    if (!read_strings(json_object_get(root, "features"), &stored->features))
        return damaged("features", error);
    if ((fitted->model->loss && !read_schema(root, stored, error)) ||
        !read_classes(root, stored, error) || !read_missing_codes(root, &stored->schema, error) ||
        !read_coefficients(root, stored, error))
        return false;
    fitted->schema = &stored->schema;
    fitted->coefficients = stored->coefficients;
    fitted->std_errors = stored->std_errors;
    fitted->means = stored->means;
    fitted->warnings = &stored->warnings;
    fitted->missing = policy;
    fitted->degrees_of_freedom = json_number_value(json_object_get(root, "degrees_of_freedom"));
    fitted->l1 = json_number_value(json_object_get(root, "l1"));
    const json_t *delta = json_object_get(root, "delta");
    fitted->delta = delta ? json_number_value(delta) : 1;
    return fitted->delta > 0 || damaged("delta", error);
}

bool stored_parse(struct stored *stored, const char *text, size_t size, struct error *error)
{
    json_error_t problem;
    json_t *root =
        json_loadb(text, size, JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, &problem);
    *stored = (struct stored){0};
    bool sound = root ? read_model(root, stored, error)
                      : FAIL(error, "line %d: this is not a model file's JSON: %s", problem.line,
                             problem.text);
    json_decref(root);
    return sound;
}

bool stored_parse_coding(struct schema *schema, const char *text, size_t size)
{
    static const char key[] = "\n  \"input\"";
    const char *tail = memmem(text, size, key, strlen(key));
    struct buffer object = {0};
    buffer_print(&object, "{");
    if (tail)
        buffer_append(&object, tail, size - (size_t)(tail - text));
    json_t *root = json_loadb(buffer_text(&object), object.size, JSON_DECODE_INT_AS_REAL, NULL);
    *schema = (struct schema){0};
    bool sound = root && (!json_object_get(root, "columns") || read_columns(root, schema)) &&
                 read_levels(json_object_get(root, "classes"), &schema->labels) &&
                 read_levels(json_object_get(root, "positive"), &schema->positive);
    json_decref(root);
    buffer_free(&object);
    return sound;
}

/* A model's lines may be longer than any line of data, so it is read in blocks. */
bool stored_read(struct stored *stored, const char *path, struct error *error)
{
    struct buffer text = {0};
    *stored = (struct stored){0};
    bool sound =
        source_read_all(path, &text, error) &&
        (stored_parse(stored, buffer_text(&text), text.size, error) || FAIL_IN(error, "%s", path));
    buffer_free(&text);
    return sound;
}

void stored_class_name(const struct stored *stored, double code, struct buffer *out)
{
    const struct schema *schema = &stored->schema;
    for (size_t i = 0, named = 0; i < schema->labels.count; i++) {
        bool positive = levels_find(&schema->positive, schema->labels.items[i]) != NOT_FOUND;
        if (schema->positive.count ? positive == (code > 0) : (double)i == code)
            buffer_print(out, "%s%s", named++ ? "|" : "", schema->labels.items[i]);
    }
}
