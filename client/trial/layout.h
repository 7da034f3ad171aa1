/* A trial's files: DIR/<node>/ with meshfit.ini, cluster.ini, node.key and the node's data. */
#ifndef MESHFIT_CLIENT_TRIAL_LAYOUT_H
#define MESHFIT_CLIENT_TRIAL_LAYOUT_H

#include "summary.h"
#include "trial/trial.h"

struct placement {
    const char *directory;
    uint64_t base_port;
    bool lasting; /* each node gets its own copy of a whole file, and a state directory */
};

/* Refuses to touch a node's directory that exists, and leaves nothing behind after a failure. */
bool layout_write(struct trial *trial, const struct placement *placement, struct error *error);

/* A new private directory for temporary files, or NULL. scratch_remove frees the string too. */
char *scratch_new(struct error *error);
void scratch_remove(char *directory);

#endif
