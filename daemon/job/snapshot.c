#include "job/snapshot.h"

#include <math.h>

#include "base/vector.h"

void snapshot_write(const struct saved_point *point, uint64_t lineage, uint64_t view, bool ended,
                    struct buffer *out)
{
    Checkpoint__Snapshot snapshot = CHECKPOINT__SNAPSHOT__INIT;
    snapshot.job = lineage;
    snapshot.features = point->features_hash;
    snapshot.classes = point->classes_hash;
    snapshot.n_names = point->name_count;
    snapshot.names = point->name_hashes;
    snapshot.n_indices = point->indices.count;
    snapshot.indices = point->indices.items;
    snapshot.view = view;
    snapshot.ended = ended;
    COPY_FIGURES(&snapshot, &point->figures);
    snapshot.solve_us = point->figures.solve_us;
    snapshot.digits = point->figures.digits;
    snapshot.n_coefficients = point->size;
    snapshot.coefficients = point->coefficients;
    wire_pack(&snapshot.base, out);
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

struct saved_point snapshot_point(const Checkpoint__Snapshot *snapshot)
{
    return (struct saved_point){.coefficients = snapshot->coefficients,
                                .size = snapshot->n_coefficients,
                                .features_hash = snapshot->features,
                                .classes_hash = snapshot->classes,
                                .name_hashes = snapshot->names,
                                .name_count = snapshot->n_names,
                                .indices = {snapshot->indices, snapshot->n_indices},
                                .figures = snapshot_figures(snapshot)};
}
