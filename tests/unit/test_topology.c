#include <stdio.h>

#include "check.h"
#include "trial/graph_file.h"

static struct strings numbered(size_t nodes)
{
    struct strings names = {0};
    for (size_t i = 0; i < nodes; i++) {
        char name[32];
        snprintf(name, sizeof name, "n%zu", i);
        strings_add(&names, name);
    }
    return names;
}

static struct topology shaped(const char *shape, size_t nodes)
{
    struct strings names = numbered(nodes);
    struct edges links = {0};
    struct topology topology;
    struct error error;
    assert_works(shape_edges(shape, &names, NULL, 1, &links, &error));
    assert_works(topology_build(&topology, &names, &links, &error));
    edges_free(&links);
    strings_free(&names);
    return topology;
}

TEST(shapes_have_the_right_links_and_mixing_rates)
{
    const struct {
        const char *shape;
        size_t nodes, links;
        double rate;
    } cases[] = {
        {"mesh", 1, 0, 0},
        {"mesh", 6, 15, 0},
        {"ring", 2, 1, 0},
        {"ring", 16, 16, (1 + 2 * cos(M_PI / 8)) / 3},
        {"ring", 1000, 1000, (1 + 2 * cos(M_PI / 500)) / 3},
        {"ring:2", 10, 20, (1 + 2 * cos(M_PI / 5) + 2 * cos(2 * M_PI / 5)) / 5},
        {"star", 5, 4, 0.8},
        {"line", 9, 8, (1 + 2 * cos(M_PI / 9)) / 3},
        {"grid", 4, 4, 1.0 / 3},
        {"random:0", 8, 8, (1 + 2 * cos(M_PI / 4)) / 3},
        {"random:1", 8, 28, 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct topology topology = shaped(cases[i].shape, cases[i].nodes);
        assert_int_equal(topology.start[topology.nodes], 2 * cases[i].links);
        assert_near(matrix_mixing_rate(&topology.matrices[0]), cases[i].rate, 1e-9);
        topology_free(&topology);
    }
}

TEST(the_tree_follows_links_and_is_shallow_and_narrow)
{
    const struct {
        const char *shape;
        size_t nodes, depth, children;
    } cases[] = {{"mesh", 4, 1, 3},    {"mesh", 64, 4, 3}, {"line", 9, 4, 2}, {"star", 30, 1, 29},
                 {"grid", 121, 10, 4}, {"mesh", 8, 1, 7},  {"ring", 10, 5, 2}};
    for (size_t c = 0; c < COUNT_OF(cases); c++) {
        struct topology topology = shaped(cases[c].shape, cases[c].nodes);
        size_t children[128] = {0}, roots = 0;
        for (size_t i = 0; i < topology.nodes; i++) {
            size_t depth = 0;
            for (size_t at = i; topology.parent[at] != at; at = topology.parent[at]) {
                assert_true(topology_port(&topology, at, topology.parent[at]) != NOT_FOUND);
                assert_in_range(++depth, 1, cases[c].depth);
            }
            roots += !depth;
            if (depth)
                assert_in_range(++children[topology.parent[i]], 1, cases[c].children);
        }
        assert_int_equal(roots, 1);
        topology_free(&topology);
    }
}

/* The mixing rate of a file's graph on three nodes, or NaN with the error. */
static double rate_of_file(const char *text, struct error *error)
{
    struct strings names = numbered(3);
    struct topology topology = {0};
    struct graph graph;
    bool sound = graph_file_read(check_file("graph", text), &names, &graph, error) &&
                 topology_build(&topology, &names, &graph.links, error) &&
                 (!graph.weights.count ||
                  topology_set_matrix(&topology, &names, "W", &graph.weights, error));
    double rate = sound ? matrix_mixing_rate(&topology.matrices[0]) : (double)NAN;
    graph_free(&graph);
    topology_free(&topology);
    strings_free(&names);
    return rate;
}

TEST(a_file_gives_edges_or_weights)
{
    const char *const quarter[] = {"0.75 0.25 0\n0.25 0.5 0.25\n0 0.25 0.75\n",
                                   "0,75;0,25;0\r\n0,25;0,5;0,25\r\n0;0,25;0,75\r\n",
                                   "from,to,weight\nn0,n1,1/4\nn1,n2,1/4\n",
                                   "0 1 0.25\n1 2 0.25 # comment\n2 1 0.25\n"};
    struct error error;
    for (size_t i = 0; i < COUNT_OF(quarter); i++)
        assert_near(rate_of_file(quarter[i], &error), 0.75, 1e-9);
    assert_near(rate_of_file("0 1\n1 2\n", &error), 2.0 / 3, 1e-9);
}

TEST(a_bad_graph_names_its_fault)
{
    const char *const cases[][2] = {
        {"0 1\n", "not connected: no path leads from n0 to n2"},
        {"0 1\n1 3\n", "graph:2: there is no node '3'"},
        {"0.5 0.5 0\n0.25 0.5 0.25\n0 0.25 0.75\n", "not symmetric"},
        {"0.5 0.25 0\n0.25 0.5 0.25\n0 0.25 0.75\n",
         "not doubly stochastic: the weights of n0 sum to 0.75"},
        {"0 1 0.7\n1 2 0.7\n", "the weights of n1 sum to 1.4"},
        {"0 1 -0.1\n1 2 0.5\n", "negative"},
        {"0 1 0.5\n1 2 0\n", "does not mix"},
        {"0 1\n1 2 0.5\n", "graph:2: every line must be"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        assert_true(isnan(rate_of_file(cases[i][0], &error)));
        assert_contains(error.text, cases[i][1]);
    }
}

RUN_TESTS(CASE(shapes_have_the_right_links_and_mixing_rates),
          CASE(the_tree_follows_links_and_is_shallow_and_narrow),
          CASE(a_file_gives_edges_or_weights), CASE(a_bad_graph_names_its_fault))
