#include "mesh/tree.h"

#include <stdlib.h>

#include "base/memory.h"

/* Few children keep each node's traffic the same however large the cluster grows. */
enum { FAN_OUT = 3, CENTRE_SWEEPS = 8 };

#define UNREACHED UINT32_MAX

struct search {
    uint32_t *order, *depth, *children;
    size_t reached;
};

/* Breadth first. A node takes more than `fan_out` children only if others would be left out. */
static void grow(struct topology *topology, struct search *search, size_t root, size_t fan_out)
{
    for (size_t i = 0; i < topology->nodes; i++) {
        search->depth[i] = UNREACHED;
        search->children[i] = 0;
    }
    search->order[0] = topology->parent[root] = (uint32_t)root;
    search->depth[root] = 0;
    search->reached = 1;
    for (; fan_out < 2 * MAX_NODES && search->reached < topology->nodes; fan_out *= 2) {
        for (size_t at = 0; at < search->reached; at++) {
            uint32_t node = search->order[at];
            for (size_t e = topology->start[node]; e < topology->start[node + 1]; e++) {
                uint32_t next = topology->neighbours[e];
                if (search->depth[next] != UNREACHED || search->children[node] >= fan_out)
                    continue;
                topology->parent[next] = node;
                search->depth[next] = search->depth[node] + 1;
                search->children[node]++;
                search->order[search->reached++] = next;
            }
        }
    }
}

/* The node that is nearest to a few far-flung ones. */
static size_t find_centre(struct topology *topology, struct search *search)
{
    uint32_t *farthest = NEW(uint32_t, topology->nodes);
    size_t centre = 0;
    for (int sweep = 0; sweep < CENTRE_SWEEPS; sweep++) {
        grow(topology, search, centre, MAX_NODES);
        grow(topology, search, search->order[search->reached - 1], MAX_NODES);
        centre = 0;
        for (size_t i = 0; i < topology->nodes; i++) {
            farthest[i] = MAX(farthest[i], MAX(search->depth[i], 1));
            if (farthest[i] < farthest[centre])
                centre = i;
        }
    }
    free(farthest);
    return centre;
}

size_t tree_span(struct topology *topology)
{
    size_t n = topology->nodes, stranded = NOT_FOUND;
    uint32_t *block = NEW(uint32_t, 3 * n);
    struct search search = {block, block + n, block + 2 * n, 0};
    grow(topology, &search, 0, MAX_NODES);
    for (size_t i = n; i-- > 0;)
        if (search.depth[i] == UNREACHED)
            stranded = i;
    if (stranded == NOT_FOUND)
        grow(topology, &search, find_centre(topology, &search), FAN_OUT);
    free(block);
    return stranded;
}
