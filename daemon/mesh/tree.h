/* The spanning tree that barriers and sums travel along. Every node derives the same one. */
#ifndef MESHFIT_MESH_TREE_H
#define MESHFIT_MESH_TREE_H

#include "mesh/topology.h"

/* Fills in `parent`. Returns a node that node 0 cannot reach, or NOT_FOUND if there is none. */
size_t tree_span(struct topology *topology);

#endif
