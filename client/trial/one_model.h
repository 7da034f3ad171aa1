/* A trial's last check: that every member holds the model that the first node reports. */
#ifndef MESHFIT_CLIENT_TRIAL_ONE_MODEL_H
#define MESHFIT_CLIENT_TRIAL_ONE_MODEL_H

#include "lib/ask.h"
#include "mesh/cluster.h"

/* Gives the SHA-256 of the model file that a node holds, or leaves the zeros if it has none. */
typedef bool model_hash_getter(void *context, size_t node, uint8_t sha256[DIGEST_BYTES],
                               struct error *error);

/* Puts each member's own hash in the answer, if that has a model. If one differs or cannot be had,
 * the answer becomes that of a failed job, without a model, and this returns false. */
bool one_model_check(struct answer *answer, const struct cluster *cluster, model_hash_getter *get,
                     void *context, struct error *error);

#endif
