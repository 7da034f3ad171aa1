#include "mesh/expander.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "base/memory.h"

/* Every number here, and the hash, decides the links, so all releases must keep them. */
enum {
    FIRST_REACH = 2, /* neighbours a side on the first ring; it takes four losses to cut that one */
    WHOLE_RINGS = 2,

    /* Each further ring comes in link by link, while the cluster grows by a factor. That keeps the
     * depth at 4 up to about 1,000 nodes, and no single join adds a whole ring. */
    RINGS = 5,
    FIRST_GROWTH_NODES = 64,
    GROWTH_FACTOR = 4,
};

_Static_assert(2 * (FIRST_REACH + RINGS - 1) == MOST_EXPANDER_DEGREE, "two links for each hop");

struct place {
    uint64_t hash;
    uint32_t node;
};

struct ring {
    unsigned number;
    size_t nodes;
    struct place *places; /* in the ring's order */
    const bool *is_leaf;  /* of each node: it hangs on to the ring, and the ring passes it by */
};

static int compare_places(const void *a, const void *b)
{
    const struct place *x = a, *y = b;
    return x->hash != y->hash ? (x->hash > y->hash) - (x->hash < y->hash)
                              : (x->node > y->node) - (x->node < y->node);
}

static void arrange(struct ring *ring, const struct strings *names)
{
    for (uint32_t i = 0; i < ring->nodes; i++)
        ring->places[i] = (struct place){
            XXH3_64bits_withSeed(names->items[i], strlen(names->items[i]), ring->number), i};
    qsort(ring->places, ring->nodes, sizeof(struct place), compare_places);
}

/* Whether the cluster is large enough for the node at that place to use the ring. */
static bool is_in_use(const struct ring *ring, size_t at)
{
    uint64_t from_nodes = FIRST_GROWTH_NODES;
    for (unsigned number = WHOLE_RINGS; number < ring->number; number++)
        from_nodes *= GROWTH_FACTOR;
    return ring->number < WHOLE_RINGS ||
           ring->nodes > from_nodes + ring->places[at].hash % ((GROWTH_FACTOR - 1) * from_nodes);
}

/* To the nearest nodes that are not leaves, going round in steps of `stride`. */
static void link_onward(const struct ring *ring, size_t at, size_t stride, struct edges *edges)
{
    size_t wanted = ring->number ? 1 : FIRST_REACH;
    for (size_t to = (at + stride) % ring->nodes; wanted && to != at;
         to = (to + stride) % ring->nodes) {
        if (!ring->is_leaf[ring->places[to].node]) {
            edges_add(edges, ring->places[at].node, ring->places[to].node, 0);
            wanted--;
        }
    }
}

/* A leaf needs only the first ring's four links: each more would burden a node with an address. */
static void add_rings(const struct strings *names, const bool *is_leaf, struct edges *edges)
{
    struct ring ring = {0, names->count, NEW(struct place, names->count), is_leaf};
    for (; ring.number < RINGS; ring.number++) {
        arrange(&ring, names);
        for (size_t at = 0; at < ring.nodes; at++) {
            bool leaf = is_leaf[ring.places[at].node];
            if (leaf ? ring.number == 0 : is_in_use(&ring, at))
                link_onward(&ring, at, 1, edges);
            if (leaf && ring.number == 0)
                link_onward(&ring, at, ring.nodes - 1, edges);
        }
    }
    free(ring.places);
}

static void add_mesh(size_t nodes, const bool *is_leaf, struct edges *edges)
{
    for (size_t i = 0; i < nodes; i++)
        for (size_t j = i + 1; j < nodes; j++)
            if (!is_leaf[i] || !is_leaf[j])
                edges_add(edges, i, j, 0);
}

/* One node without an address can dial any other, so it changes nothing. Each file may then leave
 * out a different one, as it may for a mesh. */
static bool *find_leaves(size_t nodes, const struct strings *addresses)
{
    bool *is_leaf = NEW(bool, nodes);
    size_t count = 0;
    for (size_t i = 0; addresses && i < nodes; i++)
        count += !*addresses->items[i];
    for (size_t i = 0; count > 1 && count < nodes && i < nodes; i++)
        is_leaf[i] = !*addresses->items[i];
    return is_leaf;
}

void expander_edges(const struct strings *names, const struct strings *addresses,
                    struct edges *edges)
{
    bool *is_leaf = find_leaves(names->count, addresses);
    if (names->count <= MOST_MESHED_NODES)
        add_mesh(names->count, is_leaf, edges);
    else
        add_rings(names, is_leaf, edges);
    free(is_leaf);
}
