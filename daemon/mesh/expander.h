/* The links of `topology = auto`: a mesh for a few nodes, and beyond that a few rings, each in an
 * order that comes from hashes of the names. Random rings make an expander, so
 * the depth grows as the logarithm of the size.
 *
 * No link depends on a node's number. A newcomer is spliced into each ring, and little else
 * changes. No three lost nodes disconnect the rest, unless they are all that have an address. */
#ifndef MESHFIT_MESH_EXPANDER_H
#define MESHFIT_MESH_EXPANDER_H

#include "mesh/topology.h"

enum {
    MOST_MESHED_NODES = 8,
    MOST_EXPANDER_DEGREE = 12, /* at MAX_NODES, if every node has an address */
};

/* Appends the links. `addresses` has an empty one for each node that can only dial out, or is NULL
 * if there is none. Two such nodes are never linked, unless no node has an address. */
void expander_edges(const struct strings *names, const struct strings *addresses,
                    struct edges *edges);

#endif
