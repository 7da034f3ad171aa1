/* Your own objective, as a shared library. docs/plugins.md is the guide, and
 * deploy/examples/locate.c an example.
 *
 * Over all M rows of all nodes, meshfit minimises
 *
 *     F(x) = (1/M) (sum of what each node's `evaluate` returns) + (l2/2) |x|^2 + l1 |x|_1
 *
 * The library exports one symbol:
 *
 *     const struct meshfit_objective meshfit_objective = {.abi = MESHFIT_OBJECTIVE_ABI, ...};
 *
 * Later versions of this header only add members at the ends of its structures, and a library
 * built against an earlier version keeps working. */
#ifndef MESHFIT_OBJECTIVE_H
#define MESHFIT_OBJECTIVE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MESHFIT_OBJECTIVE_ABI 1

/* One node's rows. They stay in place until `close`. A node may have none. */
struct meshfit_table {
    size_t rows, columns;
    const char *const *names; /* of the columns, in the same order at every node */
    const double *values;     /* row by row; all finite */
};

/* meshfit zeroes this, and `open` fills it in. What it points to must last until `close`. */
struct meshfit_problem {
    size_t size;              /* of x; the same at every node */
    const char *const *names; /* of x's entries; optional */
    const double *start; /* a first guess, which is averaged over the nodes by rows; optional */
    void *state;         /* yours */
    char error[256];     /* why `open` failed */
};

/* The functions may be called from any thread, but for one problem never from two at once. The
 * simulator opens many problems in one process, so keep nothing in global variables. */
struct meshfit_objective {
    uint32_t abi;
    const char *version; /* nodes whose libraries differ in this refuse to fit together */

    /* Returns 0, or else sets `error`. */
    int (*open)(const struct meshfit_table *table, struct meshfit_problem *problem);

    /* Returns the sum of the losses of this node's rows, and sets its gradient. Outside the loss's
     * domain it may return INFINITY, and the default method steps back. */
    double (*evaluate)(void *state, const double *x, double *gradient);

    void (*close)(void *state); /* optional */
};

__attribute__((visibility("default"))) extern const struct meshfit_objective meshfit_objective;

#ifdef __cplusplus
}
#endif

#endif
