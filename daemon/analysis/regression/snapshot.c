#include "analysis/regression/snapshot.h"

#include <math.h>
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

void snapshot_take(const struct problem *problem, const struct run *run, uint64_t lineage,
                   uint64_t view, bool ended, struct buffer *out)
{
    const struct schema *schema = &problem->agreement.schema;
    const double *x = ended ? run->monitor.mean : run->x;
    struct figures figures = run_figures(run);
    Checkpoint__Snapshot snapshot = CHECKPOINT__SNAPSHOT__INIT;
    snapshot.job = lineage;
    snapshot.features = schema_hash(schema);
    snapshot.classes = schema_hash_classes(schema);
    snapshot.names = hash_names(schema, &snapshot.n_names);
    snapshot.view = view;
    snapshot.ended = ended;
    COPY_FIGURES(&snapshot, &figures);
    snapshot.solve_us = figures.solve_us;
    snapshot.digits = figures.digits;
    snapshot.n_coefficients = run->n;
    snapshot.coefficients = NEW(double, run->n);
    glm_unscale(&problem->glm, schema->features, x, snapshot.coefficients);
    if (vector_norm(run->n, x) < 1e100 && vector_is_finite(run->n, snapshot.coefficients))
        wire_pack(&snapshot.base, out);
    free(snapshot.coefficients);
    free(snapshot.names);
}

const Checkpoint__Snapshot *snapshot_read(const struct buffer *packed, struct arena *arena)
{
    const Checkpoint__Snapshot *read =
        packed->size
            ? wire_unpack(arena, &checkpoint__snapshot__descriptor, packed->bytes, packed->size)
            : NULL;
    bool sound = read && !(read->iterations >> 50) &&
                 isfinite(read->objective + read->gradient_ratio + read->digits) &&
                 vector_is_finite(read->n_coefficients, read->coefficients);
    return sound ? read : NULL;
}

struct figures snapshot_figures(const Checkpoint__Snapshot *snapshot)
{
    struct figures figures = {.solve_us = snapshot->solve_us,
                              .digits = snapshot->digits,
                              .measured = snapshot->barriers > 0};
    COPY_FIGURES(&figures, snapshot);
    return snapshot->ended ? (struct figures){0} : figures;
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
                          const Checkpoint__Snapshot *old, double *coefficients)
{
    size_t count;
    uint64_t *names = hash_names(schema, &count);
    struct place *places = NEW(struct place, old->n_names);
    for (size_t j = 0; j < old->n_names; j++)
        places[j] = (struct place){old->names[j], j};
    qsort(places, old->n_names, sizeof *places, compare_names);
    for (size_t j = 0; j < count; j++) {
        const struct place *place =
            bsearch(&names[j], places, old->n_names, sizeof *places, compare_names);
        if (place)
            vector_copy(classes, coefficients + j * classes,
                        old->coefficients + place->feature * classes);
    }
    free(places);
    free(names);
}

/* A feature that is new starts at zero. */
static bool carry_over(const struct problem *problem, const Checkpoint__Snapshot *old, double *x)
{
    const struct schema *schema = &problem->agreement.schema;
    size_t classes = problem->glm.classes, intercepts = problem->glm.intercept * classes;
    if (old->classes != schema_hash_classes(schema) || !problem->glm.model->loss ||
        old->n_coefficients < old->n_names * classes + intercepts)
        return false;
    size_t weights = schema->features * classes, old_weights = old->n_coefficients - intercepts;
    double *coefficients = NEW(double, weights + intercepts);
    if (schema->layout == LAYOUT_NAMED)
        match_by_name(schema, classes, old, coefficients);
    else if (old_weights)
        vector_copy(MIN(weights, old_weights), coefficients, old->coefficients);
    if (intercepts)
        vector_copy(intercepts, coefficients + weights, old->coefficients + old_weights);
    glm_scale(&problem->glm, schema->features, coefficients, x);
    free(coefficients);
    return true;
}

bool snapshot_restore(const struct problem *problem, const struct buffer *packed, double *x,
                      struct figures *before)
{
    struct arena arena = {0};
    const Checkpoint__Snapshot *read = snapshot_read(packed, &arena);
    bool same = read && read->features == schema_hash(&problem->agreement.schema) &&
                read->n_coefficients == problem->objective->size;
    if (same)
        glm_scale(&problem->glm, problem->agreement.schema.features, read->coefficients, x);
    bool usable = same || (read && carry_over(problem, read, x));
    /* It is the same fit too if it only lacks the level that stands in for an intercept. */
    same |= usable && !problem->glm.intercept &&
            read->features == schema_hash_of_0_2(&problem->agreement.schema);
    *before = same ? snapshot_figures(read) : (struct figures){0};
    arena_free(&arena);
    return usable;
}
