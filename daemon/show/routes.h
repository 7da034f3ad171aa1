/* What the HTTP listener has at each path. */
#ifndef MESHFIT_SHOW_ROUTES_H
#define MESHFIT_SHOW_ROUTES_H

#include "node/node.h"

struct reply {
    int status;
    const char *type;
    struct buffer body;
};

void reply_text(struct reply *reply, int status, const char *line);
void routes_reply(const struct node *node, uint64_t now_us, const char *path, struct reply *reply);

#endif
