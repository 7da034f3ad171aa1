/* A node's answers to control requests. */
#ifndef MESHFIT_NODE_REPORT_H
#define MESHFIT_NODE_REPORT_H

#include "control.pb-c.h"
#include "node/node.h"

enum { CONTROL_VERSION = 1 };

/* Appends a framed Response. WAIT is answered like STATUS, so the caller picks the moment. */
void report_answer(const struct node *node, uint64_t now_us, Control__Request__Command command,
                   struct buffer *out);
void report_refuse(const char *reason, struct buffer *out);

#endif
