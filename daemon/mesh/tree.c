#include "mesh/tree.h"

#include <stdlib.h>

#include "base/memory.h"
#include "mesh/expander.h"

/* A pass takes twice the tree's depth in link delays, so on a sparse graph the tree is as shallow
 * as the links allow. On a denser one, such as a large mesh, that would leave all the traffic to
 * the root. There a node takes FAN_OUT children, and its traffic stays the same as the cluster
 * grows. */
enum { SPARSE_MEAN_DEGREE = MOST_EXPANDER_DEGREE, FAN_OUT = 3 };

enum { CENTRE_TRIES = 64 };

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

/* Returns the node that is farthest from `from`. Each node's distance from there is a lower bound
 * on the depth of a tree that has it for the root. */
static size_t sweep(struct topology *topology, struct search *search, size_t from, uint32_t *bounds)
{
    grow(topology, search, from, MAX_NODES);
    for (size_t i = 0; i < topology->nodes; i++)
        bounds[i] = MAX(bounds[i], MAX(search->depth[i], 1));
    return search->order[search->reached - 1];
}

/* The least bound, and then the most neighbours. */
static size_t most_promising(const struct topology *topology, const uint32_t *bounds)
{
    size_t best = 0;
    for (size_t i = 1; i < topology->nodes; i++)
        if (bounds[i] != bounds[best]
                ? bounds[i] < bounds[best]
                : topology_degree(topology, i) > topology_degree(topology, best))
            best = i;
    return best;
}

/* The node whose farthest is nearest, as far as a limited number of tries can tell. */
static size_t find_centre(struct topology *topology, struct search *search)
{
    uint32_t *bounds = NEW(uint32_t, topology->nodes), least_depth = UNREACHED;
    size_t centre = 0;
    for (int tries = 0; tries < CENTRE_TRIES; tries++) {
        size_t candidate = most_promising(topology, bounds);
        if (bounds[candidate] >= least_depth)
            break;
        size_t farthest = sweep(topology, search, candidate, bounds);
        if (search->depth[farthest] < least_depth) {
            least_depth = search->depth[farthest];
            centre = candidate;
        }
        sweep(topology, search, farthest, bounds);
    }
    free(bounds);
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
        grow(topology, &search, find_centre(topology, &search),
             topology->start[n] <= SPARSE_MEAN_DEGREE * n ? MAX_NODES : FAN_OUT);
    free(block);
    return stranded;
}
