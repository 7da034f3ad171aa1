#include "mesh/topology.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "mesh/tree.h"

/* What rounding leaves of an eigenvalue that is 0, and takes from one that is 1. */
#define ZERO_RATE 1e-12
#define FULL_RATE (1 - 1e-10)

/* Weights are often typed to a few decimals, as 0.333333. */
#define WEIGHT_TOLERANCE 1e-5

size_t topology_degree(const struct topology *topology, size_t node)
{
    return topology->start[node + 1] - topology->start[node];
}

static int compare_nodes(const void *a, const void *b)
{
    uint32_t x = *(const uint32_t *)a, y = *(const uint32_t *)b;
    return (x > y) - (x < y);
}

size_t topology_port(const struct topology *topology, size_t node, size_t other)
{
    const uint32_t *first = topology->neighbours + topology->start[node], key = (uint32_t)other;
    const uint32_t *found =
        bsearch(&key, first, topology_degree(topology, node), sizeof key, compare_nodes);
    return found ? (size_t)(found - first) : NOT_FOUND;
}

bool topology_is_complete(const struct topology *topology)
{
    return topology->start[topology->nodes] == topology->nodes * (topology->nodes - 1);
}

const struct matrix *topology_matrix(const struct topology *topology, const char *name)
{
    for (size_t i = 0; i < topology->matrix_count; i++)
        if (text_equal(topology->matrices[i].name, name))
            return &topology->matrices[i];
    return NULL;
}

double matrix_mixing_rate(const struct matrix *matrix)
{
    double rate = fmax(-matrix->spectrum.least, matrix->spectrum.greatest);
    return rate < ZERO_RATE ? 0 : rate;
}

bool matrix_mixes(const struct matrix *matrix)
{
    return matrix_mixing_rate(matrix) < FULL_RATE;
}

struct mixing {
    const struct topology *topology;
    const double *weights;
};

static void mix_and_centre(void *context, const double *x, double *out)
{
    const struct mixing *mixing = context;
    const struct topology *topology = mixing->topology;
    double mean = 0;
    for (size_t i = 0; i < topology->nodes; i++)
        mean += x[i] / (double)topology->nodes;
    for (size_t i = 0; i < topology->nodes; i++) {
        out[i] = x[i] - mean;
        for (size_t e = topology->start[i]; e < topology->start[i + 1]; e++)
            out[i] += mixing->weights[e] * (x[topology->neighbours[e]] - x[i]);
    }
}

/* Takes over `weights`. Graphs that mix slowly have few links, and only those need many steps. */
static void store_matrix(struct topology *topology, struct matrix *matrix, const char *name,
                         double *weights)
{
    size_t n = topology->nodes;
    size_t steps = MIN(n + 8, 50 + 100000000 / (topology->start[n] + 1));
    struct mixing mixing = {topology, weights};
    free(matrix->weights);
    snprintf(matrix->name, sizeof matrix->name, "%s", name);
    matrix->weights = weights;
    matrix->spectrum = spectrum_estimate(n, steps, mix_and_centre, &mixing);
}

static void list_neighbours(struct topology *topology, const struct edges *links)
{
    size_t n = topology->nodes, count = 0, capacity = 0;
    bool *linked = NEW(bool, n *n);
    for (size_t i = 0; i < links->count; i++) {
        struct edge edge = links->items[i];
        linked[edge.from * n + edge.to] = linked[edge.to * n + edge.from] = edge.from != edge.to;
    }
    for (size_t i = 0; i < n; i++) {
        topology->neighbours =
            memory_reserve(topology->neighbours, &capacity, count + n, sizeof(uint32_t));
        for (uint32_t j = 0; j < n; j++)
            if (linked[i * n + j])
                topology->neighbours[count++] = j;
        topology->start[i + 1] = count;
    }
    free(linked);
}

bool topology_build(struct topology *topology, const struct strings *names,
                    const struct edges *links, struct error *error)
{
    size_t n = names->count;
    *topology = (struct topology){
        .nodes = n, .start = NEW(size_t, n + 1), .parent = NEW(uint32_t, n), .matrix_count = 1};
    list_neighbours(topology, links);
    size_t stranded = tree_span(topology);
    if (stranded != NOT_FOUND)
        return FAIL(error, "the graph is not connected: no path leads from %s to %s",
                    names->items[0], names->items[stranded]);

    double *weights = NEW(double, topology->start[n]);
    for (size_t i = 0; i < n; i++) {
        for (size_t e = topology->start[i]; e < topology->start[i + 1]; e++) {
            size_t other = topology_degree(topology, topology->neighbours[e]);
            weights[e] = 1 / (double)(1 + MAX(topology_degree(topology, i), other));
        }
    }
    store_matrix(topology, &topology->matrices[0], "W", weights);
    return true;
}

static bool place_entries(const struct topology *topology, char *const *names,
                          const struct edges *entries, double *weights, double *diagonal,
                          struct error *error)
{
    for (size_t i = 0; i < entries->count; i++) {
        struct edge entry = entries->items[i];
        size_t port = topology_port(topology, entry.from, entry.to);
        if (entry.weight < 0)
            return FAIL(error, "the weight from %s to %s is negative", names[entry.from],
                        names[entry.to]);
        if (entry.from == entry.to)
            diagonal[entry.from] = entry.weight;
        else if (port != NOT_FOUND)
            weights[topology->start[entry.from] + port] = entry.weight;
        else if (entry.weight > 0)
            return FAIL(error, "%s has a weight for %s, but they are not linked", names[entry.from],
                        names[entry.to]);
    }
    return true;
}

/* Also makes the two triangles agree to the last bit. */
static bool check_row(const struct topology *topology, char *const *names, size_t i,
                      double *weights, double diagonal, struct error *error)
{
    double sum = 0;
    for (size_t e = topology->start[i]; e < topology->start[i + 1]; e++) {
        size_t j = topology->neighbours[e];
        double *mirror = &weights[topology->start[j] + topology_port(topology, j, i)];
        if (fabs(weights[e] - *mirror) > WEIGHT_TOLERANCE)
            return FAIL(error,
                        "the matrix is not symmetric: %s to %s weighs %g, but %s to %s weighs %g",
                        names[i], names[j], weights[e], names[j], names[i], *mirror);
        *mirror = weights[e];
        sum += weights[e];
    }
    sum += isnan(diagonal) ? fmax(1 - sum, 0) : diagonal;
    if (fabs(sum - 1) > WEIGHT_TOLERANCE)
        return FAIL(error,
                    "the matrix is not doubly stochastic: the weights of %s sum to %g, not 1",
                    names[i], sum);
    return true;
}

bool topology_set_matrix(struct topology *topology, const struct strings *names, const char *name,
                         const struct edges *entries, struct error *error)
{
    const struct matrix *old = topology_matrix(topology, name);
    size_t place = old ? (size_t)(old - topology->matrices) : topology->matrix_count;
    if (place == MAX_MATRICES)
        return FAIL(error, "a cluster has at most %d matrices", MAX_MATRICES);

    size_t n = topology->nodes;
    double *weights = NEW(double, topology->start[n]), *diagonal = NEW(double, n);
    for (size_t i = 0; i < n; i++)
        diagonal[i] = NAN;
    bool sound = place_entries(topology, names->items, entries, weights, diagonal, error);
    for (size_t i = 0; sound && i < n; i++)
        sound = check_row(topology, names->items, i, weights, diagonal[i], error);
    free(diagonal);
    if (!sound) {
        free(weights);
        return false;
    }
    store_matrix(topology, &topology->matrices[place], name, weights);
    topology->matrices[place].given = true;
    topology->matrix_count += !old;
    if (place == 0 && !matrix_mixes(&topology->matrices[0]))
        return FAIL(error, "the matrix does not mix (its rate is 1): the links with a weight must "
                           "be connected, and some node must keep a weight for itself");
    return true;
}

void topology_free(struct topology *topology)
{
    for (size_t i = 0; i < topology->matrix_count; i++)
        free(topology->matrices[i].weights);
    free(topology->start);
    free(topology->neighbours);
    free(topology->parent);
    *topology = (struct topology){0};
}
