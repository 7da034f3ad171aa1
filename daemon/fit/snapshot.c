#include "fit/snapshot.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"
#include "checkpoint.pb-c.h"

void snapshot_take(const struct problem *problem, const struct run *run, uint64_t view,
                   struct buffer *out)
{
    Checkpoint__Snapshot snapshot = CHECKPOINT__SNAPSHOT__INIT;
    snapshot.job = settings_hash(run->settings);
    snapshot.features = schema_hash(&problem->terms.schema);
    snapshot.view = view;
    snapshot.iterations = run->k - 1;
    snapshot.n_coefficients = run->n;
    snapshot.coefficients = NEW(double, run->n);
    glm_unscale(&problem->glm, problem->terms.schema.features, run->x, snapshot.coefficients);
    if (vector_norm(run->n, run->x) < 1e100 && vector_is_finite(run->n, snapshot.coefficients))
        wire_pack(&snapshot.base, out);
    free(snapshot.coefficients);
}

uint64_t snapshot_restore(const struct problem *problem, const struct buffer *snapshot, double *x)
{
    struct arena arena = {0};
    const Checkpoint__Snapshot *read =
        wire_unpack(&arena, &checkpoint__snapshot__descriptor, snapshot->bytes, snapshot->size);
    uint64_t iterations = 0;
    if (read && read->features == schema_hash(&problem->terms.schema) &&
        read->n_coefficients == problem->objective->size &&
        vector_is_finite(read->n_coefficients, read->coefficients)) {
        glm_scale(&problem->glm, problem->terms.schema.features, read->coefficients, x);
        iterations = MIN(read->iterations, UINT64_C(1) << 50);
    }
    arena_free(&arena);
    return iterations;
}
