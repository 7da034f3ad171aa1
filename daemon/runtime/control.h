/* The control socket: local clients ask, and the node answers. File permissions guard it. */
#ifndef MESHFIT_RUNTIME_CONTROL_H
#define MESHFIT_RUNTIME_CONTROL_H

#include <uv.h>

#include "node/node.h"

struct control_client;

struct control {
    uv_pipe_t listener;
    char *path;        /* NULL until it listens */
    struct node *node; /* set before the loop runs */
    bool (*reload)(void *context, struct error *error);
    void *context;
    bool reloading; /* the node is about to be replaced, so its result may no longer stand */
    bool steered;
    struct control_client *clients;
    size_t client_count;
    struct arena arena;
};

bool control_open(struct control *control, uv_loop_t *loop, const char *path, struct error *error);

/* Answers the requests that can be answered now. Returns whether the node needs a tick. */
bool control_tick(struct control *control);
void control_close(struct control *control);

#endif
