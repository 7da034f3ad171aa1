/* A node's answers on the control socket. */
#ifndef MESHFIT_NODE_RESPOND_H
#define MESHFIT_NODE_RESPOND_H

#include "node/report.h"

/* Appends a framed Response. It only looks: the caller carries out any command first, and picks
 * the moment for a WAIT. */
void respond(const struct node *node, uint64_t now_us, Control__Request__Command command,
             bool with_curve, struct buffer *out);
void respond_no(const char *reason, struct buffer *out);

#endif
