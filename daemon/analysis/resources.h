/* What a job gets from its own node. A job knows data sets and plug-ins by name only: names become
 * paths behind these functions. All but `admit` are called from slices. */
#ifndef MESHFIT_ANALYSIS_RESOURCES_H
#define MESHFIT_ANALYSIS_RESOURCES_H

#include "analysis/audit.h"
#include "base/resume.h"
#include "base/workers.h"
#include "data/table.h"

struct served_function;
struct meshfit_objective;
struct settings;

/* Where a site keeps a sketch of the rows behind each of its answers. All zero if it has nowhere.
 */
struct memory_of_answers {
    void *context;
    bool (*recall)(void *context, void (*visit)(void *visitor, const struct buffer *sketch),
                   void *visitor, struct error *error);
    bool (*remember)(void *context, const struct buffer *sketch, struct error *error);
    bool lasts; /* beyond a restart */
};

struct resources {
    void *context; /* the first argument of each function */

    /* Reads a data set, or its held-out rows; if there are none, the table stays empty. For the
     * data set it fills in `reading->dialect` and `allowed`. The caller frees the table, even after
     * a failure, which the table may say is `passing`. */
    bool (*load)(void *context, const char *name, bool held_out, struct reading *reading,
                 struct table *table, struct error *error);

    /* The plug-in's code, which outlives the job; or NULL, with an error. */
    const struct meshfit_objective *(*plugin)(void *context, const char *name, struct error *error);

    /* If the plug-in is a function in another process, opens it for the caller to close; and leaves
     * `*function` alone if it is a library. OUTCOME_PENDING, with an error, is worth another try.
     * Optional. */
    enum outcome (*function)(void *context, const char *name, struct served_function **function,
                             struct error *error);

    /* Of the bytes of the file of held-out rows, or 0 if there is none. Optional. */
    uint64_t (*held_out_hash)(void *context, const char *name);

    /* How many more bytes this node can take without being killed. Optional. */
    uint64_t (*free_memory)(void *context);
    struct workers workers;
    struct cache *cache; /* that the tables are in; may be NULL */
    struct policy policy;
    struct audit_log audit;
    struct memory_of_answers answers;

    /* Whether this node may run a job that was not in its own configuration. Optional. */
    bool (*admit)(void *context, const struct settings *settings, struct error *error);
};

#endif
