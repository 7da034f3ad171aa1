/* Who is linked to whom, the mixing matrices on those links, and the barrier's spanning tree. */
#ifndef MESHFIT_MESH_TOPOLOGY_H
#define MESHFIT_MESH_TOPOLOGY_H

#include <stdint.h>

#include "base/bounds.h"
#include "base/spectrum.h"
#include "base/text.h"

#define SHAPES "auto, mesh, ring, ring:K, star, line, grid or random:P"

struct edge {
    uint32_t from, to;
    double weight; /* only in a matrix */
};

struct edges {
    struct edge *items;
    size_t count, capacity;
};

void edges_add(struct edges *edges, size_t from, size_t to, double weight);
void edges_free(struct edges *edges);

/* Whether `text` starts like one of SHAPES, rather than like a file's name. */
bool shape_is_named(const char *text);

/* Appends the links of one of SHAPES. Only random:P uses the seed, and only auto the addresses, as
 * mesh/expander.h describes. */
bool shape_edges(const char *text, const struct strings *names, const struct strings *addresses,
                 uint64_t seed, struct edges *edges, struct error *error);

/* Symmetric and doubly stochastic: the diagonal is whatever the links leave of 1. */
struct matrix {
    char name[MAX_NAME_BYTES + 1];
    double *weights;          /* one for each entry of `neighbours` */
    bool given;               /* by the user, and not by the Metropolis rule */
    struct spectrum spectrum; /* of the matrix less the averaging matrix */
};

struct topology {
    size_t nodes;
    size_t *start;        /* node i's neighbours are those from start[i] up to start[i + 1] */
    uint32_t *neighbours; /* ascending for each node */
    uint32_t *parent;     /* the root is its own parent */
    struct matrix matrices[MAX_MATRICES]; /* the first is W */
    size_t matrix_count;
};

/* Links go both ways and may be repeated. W starts as the Metropolis matrix. */
bool topology_build(struct topology *topology, const struct strings *names,
                    const struct edges *links, struct error *error);

/* Adds a matrix, or replaces W. `entries` holds both triangles; diagonal entries are optional. */
bool topology_set_matrix(struct topology *topology, const struct strings *names, const char *name,
                         const struct edges *entries, struct error *error);
void topology_free(struct topology *topology);

size_t topology_degree(const struct topology *topology, size_t node);

/* Which of `node`'s neighbours `other` is, or NOT_FOUND. */
size_t topology_port(const struct topology *topology, size_t node, size_t other);
bool topology_is_complete(const struct topology *topology);

/* NULL if there is none of that name. */
const struct matrix *topology_matrix(const struct topology *topology, const char *name);

/* How much of a disagreement is left after one exchange, at worst. Below 1 if the matrix mixes. */
double matrix_mixing_rate(const struct matrix *matrix);
bool matrix_mixes(const struct matrix *matrix);

#endif
