/* An operator's commands, checked and turned into orders for the whole cluster. */
#ifndef MESHFIT_NODE_STEER_H
#define MESHFIT_NODE_STEER_H

#include "control.pb-c.h"
#include "node/node.h"

/* Takes SUBMIT, SET, PAUSE, RESUME or CANCEL. After a refusal, or a command that asks for what is
 * so already, nothing has changed. This is an event: a tick must follow. */
bool node_steer(struct node *node, uint64_t now_us, const Control__Request *request,
                struct error *error);

#endif
