/* One pass, which reduces a value over all nodes. Every node ends with the same bits.
 *
 * Over the spanning tree, each node folds its children's values into its own, in a fixed order, and
 * the root's result goes back down. Among a few nodes that are all linked, each can instead send
 * its value to all, and do the root's work itself. That takes one link delay, and more bytes. */
#ifndef MESHFIT_MESH_BARRIER_H
#define MESHFIT_MESH_BARRIER_H

#include "mesh/mailbox.h"

/* How a value is reduced. `from` is the name of the neighbour that sent the message, which may be
 * malformed. A function that fails, with false or NULL, sets the error. */
struct reducer {
    enum lane lane;
    bool is_bulky; /* for gate_share: every node's value may be long, so they go over the tree */

    /* Folds in another node's message, which stays readable until the value is next packed or
     * concluded. */
    bool (*merge)(void *value, struct mailbox *mailbox, const struct message *message,
                  const char *from, struct error *error);

    /* Optional, and called after the last merge wherever all nodes' values have come together. */
    bool (*conclude)(void *value, struct mailbox *mailbox, struct error *error);

    /* A new message from the mailbox's pool, with the value as it now is. */
    struct message *(*pack)(void *value, struct mailbox *mailbox, struct error *error);

    /* Replaces the value by the root's. It is not called at the root. */
    bool (*adopt)(void *value, struct mailbox *mailbox, const struct message *message,
                  const char *from, struct error *error);

    /* For a value that depends on the order of merging; otherwise NULL. It takes this node's own
     * part out, which in a direct pass is then merged in its turn like any other. */
    void (*clear)(void *value);
};

enum route { ROUTE_TREE, ROUTE_DIRECT };

/* The owner sets the first two fields, and zeroes the rest. */
struct barrier {
    struct mailbox *mailbox;
    struct error *error;
    resume_point at;               /* 0 between passes */
    const struct reducer *reducer; /* of the pass that is under way */
    enum route route;              /* likewise */
    struct message *sent;          /* this node's, during a direct pass */
    uint64_t passes;               /* whose result this node has */
    uint64_t verdict; /* a hash of the last result, by which tests hold all nodes to the same one */
};

/* Whether the members are few enough, and all linked, for ROUTE_DIRECT. */
bool barrier_can_go_direct(const struct mailbox *mailbox);

/* The route for a sum of so many numbers: direct, unless the copies would cost more than the link
 * delay that they save. */
enum route barrier_route_for(const struct mailbox *mailbox, size_t numbers);

/* Resumable. All nodes must give the same route. After a failure the barrier is of no more use.
 * Outside mesh/, use the gate. */
enum outcome barrier_pass(struct barrier *barrier, enum route route, const struct reducer *reducer,
                          void *value);

/* Lets go of what a pass that is under way holds. */
void barrier_close(struct barrier *barrier);

/* Whether the pass that is under way merges the message from this port. */
bool barrier_hears(const struct barrier *barrier, size_t port);

/* For reducers: returns false, with an error that blames the sender. */
bool barrier_refuse(const char *from, struct error *error);

/* The error for a number that is about to leave and is not finite. */
#define DIVERGED "the fit diverged: a value is no longer finite; lower the step, or leave it unset"

#endif
