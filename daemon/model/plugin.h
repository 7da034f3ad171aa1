/* A user's objective, behind the interface that methods see. */
#ifndef MESHFIT_MODEL_PLUGIN_H
#define MESHFIT_MODEL_PLUGIN_H

#include "data/schema.h"
#include "meshfit/objective.h"
#include "model/function.h"
#include "model/objective.h"

struct plugin {
    struct objective objective;
    const struct meshfit_objective *code; /* a library; or else NULL, and: */
    struct served_function *function;
    struct meshfit_problem problem;
    struct strings columns;
    double *values;
    double total, penalty;
    double *start;       /* zeros if the library gives none */
    struct pulse *pulse; /* beats each time that the library returns; NULL at first */
};

/* Takes the design, whose target becomes the last column. `total` is the rows of all nodes.
 * Returns NULL, with an error, if the plug-in refuses. The objective's `free` frees it all. */
struct plugin *plugin_open(const struct meshfit_objective *code, struct design *design,
                           const struct schema *schema, double total, double l2,
                           struct error *error);

/* The function must outlive it. `l2` is this node's share of the penalty. */
struct plugin *plugin_of_function(struct served_function *function, double l2);

/* Replaces the data's schema, but for its warnings, by one whose features are x's entries. */
void plugin_describe(const struct plugin *plugin, struct schema *schema);

#endif
