/* Where orders come from: an operator's commands, once they are checked, and two that a node gives
 * by itself. */
#ifndef MESHFIT_NODE_STEER_H
#define MESHFIT_NODE_STEER_H

#include "control.pb-c.h"
#include "node/node.h"

/* Takes SUBMIT, SET, PAUSE, RESUME, CANCEL or FORGET from the local `user`. After a refusal, or a
 * command that asks for what is so already, nothing has changed. This is an event: a tick must
 * follow. */
bool node_steer(struct node *node, uint64_t now_us, const Control__Request *request,
                const char *user, struct error *error);

/* The [job] section has been edited, so `default` goes back to it on every node. */
void steer_withdraw(struct node *node, uint64_t now_us);

/* Brings back the job of that name's last good result, in place of one that has failed. */
void steer_restore(struct node *node, uint64_t now_us, const struct named_job *job);

#endif
