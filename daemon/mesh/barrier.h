/* One pass over the spanning tree: each node folds its children's values into its own, in a fixed
 * order, and the root's result goes back down. Every node ends with the same bits. */
#ifndef MESHFIT_MESH_BARRIER_H
#define MESHFIT_MESH_BARRIER_H

#include "mesh/mailbox.h"

/* How a value is reduced. `from` is the name of the neighbour that sent the message, which may be
 * malformed. A function that fails, with false or NULL, sets the error. */
struct reducer {
    enum lane lane;

    /* Folds in a child's message, which stays readable until `pack` has returned. */
    bool (*merge)(void *value, struct mailbox *mailbox, const struct message *message,
                  const char *from, struct error *error);
    void (*conclude)(void *value); /* at the root, after the last merge; optional */

    /* A new message from the mailbox's pool: for the parent, or at the root for all. */
    struct message *(*pack)(void *value, struct mailbox *mailbox, struct error *error);

    /* Replaces the value by the root's. It is not called at the root. */
    bool (*adopt)(void *value, struct mailbox *mailbox, const struct message *message,
                  const char *from, struct error *error);
};

/* The owner sets the first two fields, and zeroes the rest. */
struct barrier {
    struct mailbox *mailbox;
    struct error *error;
    resume_point at;               /* 0 between passes */
    const struct reducer *reducer; /* of the pass that is under way */
    uint64_t passes;               /* whose result this node has */
    uint64_t verdict; /* a hash of the last result, by which tests hold all nodes to the same one */
};

/* Resumable. After a failure the barrier is of no more use. Outside mesh/, use the gate. */
enum outcome barrier_pass(struct barrier *barrier, const struct reducer *reducer, void *value);

/* For reducers: returns false, with an error that blames the sender. */
bool barrier_refuse(const char *from, struct error *error);

/* The error for a number that is about to leave and is not finite. */
#define DIVERGED "the fit diverged: a value is no longer finite; lower the step, or leave it unset"

#endif
