/* Passing orders and outcomes on to the neighbours: each change to all, and everything to one that
 * has just started. An outcome names a result by its view, and a node that lacks it asks for it.
 *
 * Links keep their order, and a node passes on its news before any step of a wave. So a wave is
 * complete only among nodes that hold the same orders, and nobody proposes a job for the next view
 * that it has yet to hear the end of. */
#ifndef MESHFIT_NODE_GOSSIP_H
#define MESHFIT_NODE_GOSSIP_H

#include "node/catalog.h"

struct listener {
    uint64_t incarnation;
    bool restarted;        /* and has been told nothing since */
    uint64_t told;         /* the stamp of the latest news that it has had */
    struct strings wanted; /* the names whose results it has asked for */
};

struct gossip {
    struct mesh *mesh;
    struct catalog *catalog;
    struct listener *listeners; /* one for each port */
};

void gossip_start(struct gossip *gossip, struct mesh *mesh, struct catalog *catalog);
void gossip_free(struct gossip *gossip);

/* Sends what is due to every neighbour that has a session. */
void gossip_spread(struct gossip *gossip);

/* Takes what a neighbour says of a job's last good result, or asks of it. Returns false if that is
 * malformed. */
bool gossip_hear_result(struct gossip *gossip, size_t port, struct named_job *job,
                        const Checkpoint__Outcomes__Outcome *outcome);

#endif
