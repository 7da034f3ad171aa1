#include "analysis/regression/resume.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"

static uint64_t *hash_names(const struct schema *schema, size_t *count)
{
    struct buffer name = {0};
    *count = schema->layout == LAYOUT_NAMED ? schema->features : 0;
    uint64_t *hashes = NEW(uint64_t, *count);
    for (size_t j = 0; j < *count; j++) {
        buffer_truncate(&name, 0);
        schema_feature_name(schema, j, &name);
        hashes[j] = text_hash(0, buffer_text(&name));
    }
    buffer_free(&name);
    return hashes;
}

void resume_save(const struct problem *problem, const double *x, struct saved_point *point)
{
    const struct schema *schema = problem->schema;
    point->features_hash = schema_hash(schema);
    point->classes_hash = schema_hash_classes(schema, indices_have_zero(&schema->indices));
    point->name_hashes = hash_names(schema, &point->name_count);
    if (indices_unused(&schema->indices))
        indices_unite(&point->indices, &schema->indices);
    point->size = problem->objective->size;
    point->coefficients = NEW(double, point->size);
    glm_unscale(&problem->glm, schema->features, x, point->coefficients);
}

struct place {
    uint64_t name; /* first, so that a place and a name compare alike */
    size_t feature;
};

static int compare_names(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

static void match_by_name(const struct schema *schema, size_t classes,
                          const struct saved_point *old, double *coefficients)
{
    size_t count;
    uint64_t *names = hash_names(schema, &count);
    struct place *places = NEW(struct place, old->name_count);
    for (size_t j = 0; j < old->name_count; j++)
        places[j] = (struct place){old->name_hashes[j], j};
    qsort(places, old->name_count, sizeof *places, compare_names);
    for (size_t j = 0; j < count; j++) {
        const struct place *place =
            bsearch(&names[j], places, old->name_count, sizeof *places, compare_names);
        if (place)
            vector_copy(classes, coefficients + j * classes,
                        old->coefficients + place->feature * classes);
    }
    free(places);
    free(names);
}

/* A point that lists no indices has one for each of its `features`, from `first` up. */
static void match_by_index(const struct schema *schema, size_t classes,
                           const struct saved_point *old, size_t features, size_t first,
                           double *coefficients)
{
    for (size_t i = 0, j = 0; i < features && j < schema->features;) {
        size_t was = old->indices.count ? old->indices.items[i] : first + i;
        size_t is = schema->indices.items[j];
        if (was == is)
            vector_copy(classes, coefficients + j * classes, old->coefficients + i * classes);
        i += was <= is;
        j += is <= was;
    }
}

/* A feature that is new starts at zero. */
static bool carry_over(const struct problem *problem, const struct saved_point *old, double *x)
{
    const struct schema *schema = problem->schema;
    size_t classes = problem->glm.classes, intercepts = problem->glm.intercept * classes;
    bool from_zero = old->classes_hash == schema_hash_classes(schema, true);
    if ((!from_zero && old->classes_hash != schema_hash_classes(schema, false)) ||
        !problem->glm.model->loss || old->size < old->name_count * classes + intercepts ||
        (old->indices.count && old->size != old->indices.count * classes + intercepts))
        return false;
    size_t weights = schema->features * classes, old_weights = old->size - intercepts;
    double *coefficients = NEW(double, weights + intercepts);
    if (schema->layout == LAYOUT_NAMED)
        match_by_name(schema, classes, old, coefficients);
    else
        match_by_index(schema, classes, old, old_weights / classes, !from_zero, coefficients);
    if (intercepts)
        vector_copy(intercepts, coefficients + weights, old->coefficients + old_weights);
    glm_scale(&problem->glm, schema->features, coefficients, x);
    free(coefficients);
    return true;
}

bool resume_restore(const struct problem *problem, const struct saved_point *point, double *x,
                    struct figures *before)
{
    const struct schema *schema = problem->schema;
    bool same =
        point->features_hash == schema_hash(schema) && point->size == problem->objective->size;
    if (same)
        glm_scale(&problem->glm, schema->features, point->coefficients, x);
    bool usable = same || carry_over(problem, point, x);
    /* It is the same fit too if it only has the unused indices as well, or only lacks the level
     * that stands in for an intercept. */
    same |= usable && (schema->layout == LAYOUT_INDEXED || !problem->glm.intercept) &&
            point->features_hash == schema_hash_of_0_2(schema);
    *before = same ? point->figures : (struct figures){0};
    return usable;
}
