/* A user's topology: lines of "from to" or "from to weight", or a whole matrix with a line for each
 * node. Nodes go by name, or by number from 0. */
#ifndef MESHFIT_CLIENT_TRIAL_GRAPH_FILE_H
#define MESHFIT_CLIENT_TRIAL_GRAPH_FILE_H

#include "mesh/topology.h"

struct graph {
    struct edges links;
    struct edges weights; /* empty if the file has none */
};

/* The graph must be freed even after a failure. */
bool graph_file_read(const char *path, const struct strings *names, struct graph *graph,
                     struct error *error);
void graph_free(struct graph *graph);

#endif
