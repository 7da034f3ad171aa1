/* The nodes of a cluster, in the natural order of their names, and the links between them. */
#ifndef MESHFIT_MESH_CLUSTER_H
#define MESHFIT_MESH_CLUSTER_H

#include "mesh/noise.h"
#include "mesh/topology.h"

enum { DIGEST_BYTES = 32 };

struct cluster {
    struct strings names;
    struct strings addresses; /* empty for a node that can only dial out */
    struct key *keys;
    struct topology topology;
    uint8_t digest[DIGEST_BYTES];
};

/* Sets the digest of what all nodes must agree on. Addresses are not part of it, because a node
 * may be reached by different ones from different places. */
void cluster_seal(struct cluster *cluster);

/* The names and the topology of the nodes that are `kept`, with only those links. A weight that the
 * user gave to a lost link goes to the diagonal. Free the part even after a failure. */
bool cluster_restrict(const struct cluster *cluster, const bool *kept, const struct edges *links,
                      struct cluster *part, struct error *error);

/* The node with that public key, or NOT_FOUND. */
size_t cluster_find_key(const struct cluster *cluster, const struct key *key);
void cluster_free(struct cluster *cluster);

#endif
