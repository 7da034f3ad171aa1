/* The topologies that have a name. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/random.h"
#include "mesh/expander.h"
#include "mesh/topology.h"

#define PLAIN_SHAPES "auto|mesh|ring|star|line|grid"

void edges_add(struct edges *edges, size_t from, size_t to, double weight)
{
    edges->items =
        memory_reserve(edges->items, &edges->capacity, edges->count + 1, sizeof(struct edge));
    edges->items[edges->count++] = (struct edge){(uint32_t)from, (uint32_t)to, weight};
}

void edges_free(struct edges *edges)
{
    free(edges->items);
    *edges = (struct edges){0};
}

static void add_ring(struct edges *edges, size_t nodes, size_t reach)
{
    for (size_t i = 0; i < nodes; i++)
        for (size_t hop = 1; hop <= MIN(reach, nodes / 2); hop++)
            edges_add(edges, i, (i + hop) % nodes, 0);
}

/* Row by row; the last row may be short. */
static void add_grid(struct edges *edges, size_t nodes, size_t width)
{
    for (size_t i = 1; i < nodes; i++) {
        if (i % width)
            edges_add(edges, i - 1, i, 0);
        if (i >= width)
            edges_add(edges, i - width, i, 0);
    }
}

/* A ring, so that it is always connected, and each other link by chance. */
static void add_random(struct edges *edges, size_t nodes, double chance, uint64_t seed)
{
    struct random random = random_stream(seed, RANDOM_TOPOLOGY, 0);
    add_ring(edges, nodes, 1);
    for (size_t i = 0; i < nodes; i++)
        for (size_t j = i + 2; j < nodes; j++)
            if (random_uniform(&random) < chance)
                edges_add(edges, i, j, 0);
}

bool shape_is_named(const char *text)
{
    return text_choice(text, PLAIN_SHAPES) != NOT_FOUND || text_after(text, "ring:") ||
           text_after(text, "random:");
}

bool shape_edges(const char *text, const struct strings *names, const struct strings *addresses,
                 uint64_t seed, struct edges *edges, struct error *error)
{
    enum { AUTO, MESH, RING, STAR, LINE, GRID };
    size_t shape = text_choice(text, PLAIN_SHAPES), nodes = names->count;
    uint64_t reach = shape == MESH ? nodes : 1;
    double chance;
    const char *argument;
    if (shape == AUTO) {
        expander_edges(names, addresses, edges);
    } else if ((argument = text_after(text, "random:"))) {
        if (!number_parse(argument, 0, 1, &chance, error))
            return FAIL_IN(error, "random:P");
        add_random(edges, nodes, chance, seed);
    } else if ((argument = text_after(text, "ring:")) || shape == MESH || shape == RING) {
        if (argument && !number_parse_count(argument, 1, MAX_NODES, &reach, error))
            return FAIL_IN(error, "ring:K");
        add_ring(edges, nodes, reach);
    } else if (shape == STAR) {
        for (size_t i = 1; i < nodes; i++)
            edges_add(edges, 0, i, 0);
    } else if (shape == LINE || shape == GRID) {
        add_grid(edges, nodes, shape == LINE ? nodes : (size_t)ceil(sqrt((double)nodes)));
    } else {
        return FAIL(error, "'%s' is not one of " SHAPES, text);
    }
    return true;
}
