/* How a node finds out that all the others have stored the orders that it holds.
 *
 * Along each link of the view's tree, a node sends the hash of its orders once it has stored them
 * and has had the same hash from all its other tree links. So a receipt speaks for every node
 * behind it, and a node that has one from each tree link knows of them all. */
#ifndef MESHFIT_NODE_RECEIPTS_H
#define MESHFIT_NODE_RECEIPTS_H

#include "mesh/view.h"

struct receipt_link {
    uint64_t heard, sent; /* in the present view; 0 for none, which is also the hash of no orders */
};

struct receipts {
    struct view *view;
    struct receipt_link *links;
    uint64_t view_number; /* that `links` are of */
    uint64_t stored;      /* the hash of this node's orders, when it last had them all on disk */
    uint64_t confirmed;   /* all nodes have stored the orders with stamps up to this one */
    bool settled;         /* and there are no later ones */
};

void receipts_start(struct receipts *receipts, struct view *view);
void receipts_free(struct receipts *receipts);

/* Takes a RECEIPT message. Returns false if it is malformed. */
bool receipts_hear(struct receipts *receipts, size_t port, const struct message *message);

/* `hash` is of this node's orders, whose stamps are at most `stamp`. */
void receipts_tick(struct receipts *receipts, uint64_t hash, uint64_t stamp, bool is_stored);

#endif
