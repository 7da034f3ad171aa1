#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/random.h"
#include "check.h"
#include "mesh/cluster.h"
#include "mesh/expander.h"

/* Nodes `prefix`0, `prefix`1, ... on `auto`, without the one numbered `absent`. One in
 * `address_every` has an address. */
static struct cluster cluster_of(const char *prefix, size_t nodes, size_t address_every,
                                 size_t absent)
{
    struct cluster cluster = {0};
    struct edges links = {0};
    struct error error;
    for (size_t i = 0; i < nodes; i++) {
        char name[MAX_NAME_BYTES];
        snprintf(name, sizeof name, "%s%zu", prefix, i);
        if (i == absent)
            continue;
        strings_add(&cluster.names, name);
        strings_add(&cluster.addresses, i % address_every ? "" : name);
    }
    assert_works(shape_edges("auto", &cluster.names, &cluster.addresses, 0, &links, &error));
    assert_works(topology_build(&cluster.topology, &cluster.names, &links, &error));
    edges_free(&links);
    return cluster;
}

static size_t tree_depth(const struct topology *topology)
{
    size_t deepest = 0;
    for (size_t i = 0; i < topology->nodes; i++) {
        size_t depth = 0;
        for (size_t at = i; topology->parent[at] != at; at = topology->parent[at], depth++)
            assert_true(topology_port(topology, at, topology->parent[at]) != NOT_FOUND);
        deepest = MAX(deepest, depth);
    }
    return deepest;
}

/* How many of the nodes that are not lost can be reached from the first of them. */
static size_t count_reached(const struct topology *topology, const bool *lost)
{
    bool seen[MAX_NODES];
    uint32_t queue[MAX_NODES];
    size_t count = 1;
    memcpy(seen, lost, topology->nodes * sizeof(bool));
    for (queue[0] = 0; lost[queue[0]];)
        queue[0]++;
    seen[queue[0]] = true;
    for (size_t at = 0; at < count; at++)
        for (size_t e = topology->start[queue[at]]; e < topology->start[queue[at] + 1]; e++)
            if (!seen[topology->neighbours[e]])
                seen[queue[count++] = topology->neighbours[e]] = true;
    return count;
}

TEST(a_few_nodes_are_a_mesh)
{
    for (size_t nodes = 1; nodes <= 9; nodes++) {
        struct cluster cluster = cluster_of("n", nodes, 1, NOT_FOUND);
        assert_int_equal(topology_is_complete(&cluster.topology), nodes <= 8);
        assert_in_range(tree_depth(&cluster.topology), 0, nodes <= 8 ? 1 : 2);
        cluster_free(&cluster);
    }
}

TEST(degree_and_depth_stay_small)
{
    const char *const prefixes[] = {"n", "turbine-", "10.0.0."};
    const struct {
        size_t nodes, degree, depth;
    } cases[] = {{9, 6, 2},   {12, 6, 2},   {16, 6, 2},    {33, 6, 3},    {64, 6, 4},   {100, 8, 4},
                 {250, 8, 4}, {500, 10, 4}, {1000, 10, 4}, {2000, 12, 5}, {4096, 12, 5}};
    for (size_t c = 0; c < COUNT_OF(cases); c++) {
        for (size_t p = 0; p < (cases[c].nodes > 1000 ? 1 : COUNT_OF(prefixes)); p++) {
            struct cluster cluster = cluster_of(prefixes[p], cases[c].nodes, 1, NOT_FOUND);
            for (size_t i = 0; i < cases[c].nodes; i++)
                assert_in_range(topology_degree(&cluster.topology, i), 4, cases[c].degree);
            assert_in_range(tree_depth(&cluster.topology), 2, cases[c].depth);
            cluster_free(&cluster);
        }
    }
}

TEST(no_three_losses_disconnect_the_rest)
{
    for (size_t nodes = 9; nodes <= 24; nodes++) {
        struct cluster cluster = cluster_of("n", nodes, nodes % 2 + 1, NOT_FOUND);
        for (size_t a = 0; a < nodes; a++) {
            for (size_t b = 0; b < a; b++) {
                for (size_t c = 0; c < b; c++) {
                    bool lost[MAX_NODES] = {0};
                    lost[a] = lost[b] = lost[c] = true;
                    assert_int_equal(count_reached(&cluster.topology, lost), nodes - 3);
                }
            }
        }
        cluster_free(&cluster);
    }
}

/* A node is cut off only if all its neighbours are lost. */
TEST(nearly_all_stay_connected_when_a_quarter_are_lost)
{
    const size_t sizes[] = {40, 250, 1000};
    struct random random = random_stream(1, RANDOM_FAULTS, 0);
    for (size_t s = 0; s < COUNT_OF(sizes); s++) {
        struct cluster cluster = cluster_of("n", sizes[s], 1, NOT_FOUND);
        size_t left = 0, reached = 0;
        for (int draw = 0; draw < 100; draw++) {
            bool lost[MAX_NODES];
            for (size_t i = 0; i < sizes[s]; i++) {
                lost[i] = !random_below(&random, 4);
                left += !lost[i];
            }
            reached += count_reached(&cluster.topology, lost);
        }
        assert_in_range(reached, left - left / 500, left);
        cluster_free(&cluster);
    }
}

/* The links of `a` that `b` lacks, between nodes that both have. */
static size_t count_missing(const struct cluster *a, const struct cluster *b)
{
    size_t missing = 0, *places = NEW(size_t, a->names.count);
    for (size_t i = 0; i < a->names.count; i++)
        places[i] = strings_find(&b->names, a->names.items[i]);
    for (size_t i = 0; i < a->names.count; i++) {
        for (size_t e = a->topology.start[i]; e < a->topology.start[i + 1]; e++) {
            size_t from = places[i], to = places[a->topology.neighbours[e]];
            missing +=
                from < to && to != NOT_FOUND && topology_port(&b->topology, from, to) == NOT_FOUND;
        }
    }
    free(places);
    return missing;
}

/* The newcomer's name comes early, so nearly every node gets another number. */
TEST(a_join_changes_few_links_among_the_others)
{
    for (size_t nodes = 10; nodes <= 1100; nodes += nodes < 80 ? 1 : nodes / 3) {
        struct cluster before = cluster_of("n", nodes, 1, nodes % 7),
                       after = cluster_of("n", nodes, 1, NOT_FOUND);
        assert_in_range(count_missing(&before, &after), 0, MOST_EXPANDER_DEGREE / 2);
        assert_in_range(count_missing(&after, &before), 0, 3);
        cluster_free(&before);
        cluster_free(&after);
    }
}

TEST(nodes_without_an_address_hang_on_those_that_have_one)
{
    const struct {
        size_t nodes, address_every, depth;
    } cases[] = {{3, 3, 1},  {8, 2, 1},   {9, 9, 1},     {40, 20, 1},
                 {40, 2, 3}, {300, 3, 5}, {1000, 30, 4}, {1000, 5, 5}};
    for (size_t c = 0; c < COUNT_OF(cases); c++) {
        size_t nodes = cases[c].nodes, every = cases[c].address_every;
        size_t addressed = (nodes + every - 1) / every;
        struct cluster cluster = cluster_of("n", nodes, every, NOT_FOUND);
        const struct topology *topology = &cluster.topology;
        bool dials_out[MAX_NODES];
        for (size_t i = 0; i < nodes; i++) {
            dials_out[i] = i % every;
            if (!dials_out[i])
                continue;
            assert_int_equal(topology_degree(topology, i), MIN(addressed, 4));
            for (size_t e = topology->start[i]; e < topology->start[i + 1]; e++)
                assert_int_equal(topology->neighbours[e] % every, 0);
        }
        assert_int_equal(count_reached(topology, dials_out), addressed);
        assert_in_range(tree_depth(topology), 1, cases[c].depth);
        cluster_free(&cluster);
    }
}

/* Nodes of different releases read the same cluster file, and must find the same links in it. */
TEST(the_links_never_change)
{
    struct cluster cluster = cluster_of("n", 1500, 1, NOT_FOUND);
    const struct topology *topology = &cluster.topology;
    uint64_t fingerprint = 0;
    for (size_t e = 0; e < topology->start[topology->nodes]; e++)
        fingerprint = 31 * fingerprint + topology->neighbours[e];
    assert_int_equal(fingerprint, UINT64_C(0x70b1fe7bac157b66));
    cluster_free(&cluster);
}

RUN_TESTS(CASE(the_links_never_change), CASE(a_few_nodes_are_a_mesh),
          CASE(degree_and_depth_stay_small), CASE(no_three_losses_disconnect_the_rest),
          CASE(nearly_all_stay_connected_when_a_quarter_are_lost),
          CASE(a_join_changes_few_links_among_the_others),
          CASE(nodes_without_an_address_hang_on_those_that_have_one))
