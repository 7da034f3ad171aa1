/* From this node's file to its share of the objective, by way of the first barriers. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_PROBLEM_H
#define MESHFIT_ANALYSIS_REGRESSION_PROBLEM_H

#include "analysis/settings.h"
#include "job/agreement.h"
#include "model/model_file.h"
#include "model/plugin.h"

/* What a job gets from its own node. Names become paths only behind these functions, of which
 * the first two are called from slices. A table must be freed even after a failure. */
struct resources {
    void *context;

    /* `reading` has all but the dialect of the data. Where the node holds no rows out, that table
     * stays empty.
     */
    bool (*load)(void *context, const char *name, bool held_out, struct reading *reading,
                 struct table *table, struct error *error);
    const struct meshfit_objective *(*plugin)(void *context, const char *name, struct error *error);

    /* Of the bytes of the file of held-out rows, or 0 if there is none. Optional. */
    uint64_t (*held_out_hash)(void *context, const char *name);

    /* How many more bytes this node can take without being killed. Optional. */
    uint64_t (*free_memory)(void *context);
    struct workers workers;
    uint64_t min_rows;

    /* Whether this node may run a job that was not in its own configuration. Optional. */
    bool (*admit)(void *context, const struct settings *settings, struct error *error);
};

struct problem {
    const struct settings *settings;
    const struct resources *resources;
    struct barrier *barrier;
    const char *name;       /* of this node */
    struct error shareable; /* if not empty, what other nodes may be told of the error */

    struct agreement agreement;
    size_t dropped;
    uint64_t data_hash;
    struct table held_out;
    struct scaling scaling;
    struct glm_terms glm;
    struct objective *objective;
    struct plugin *plugin; /* the objective, if it is one */
    double *thresholds;    /* of the l1 penalty, or NULL */

    resume_point at;
    const struct meshfit_objective *code;
    struct table table;
    struct rows design;
    struct moments moments;
    double sizes[2];
};

/* The caller sets the first four fields. Loading needs no mailbox yet. */
bool problem_load(struct problem *problem);
enum outcome problem_agree(struct problem *problem);

/* The parts of a model that are known before the fit. */
struct fitted problem_fitted(const struct problem *problem);

void problem_free(struct problem *problem);

#endif
