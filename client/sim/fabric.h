/* The simulated network, as each node's driver. */
#ifndef MESHFIT_CLIENT_SIM_FABRIC_H
#define MESHFIT_CLIENT_SIM_FABRIC_H

#include "sim/world.h"

struct driver fabric_driver(struct host *host);

/* Hands a datagram or a stream's event to its node. */
void fabric_deliver(struct world *world, const struct event *event);
void fabric_free(struct world *world);

#endif
