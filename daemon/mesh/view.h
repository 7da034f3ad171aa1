/* Membership. A job runs in a view: a number, and the nodes and links that take part.
 *
 * A cluster starts in view 0, which has everyone. When that can no longer hold, because a node has
 * restarted, returned, or been lost for too long, any node that notices starts a wave (Chang's echo
 * algorithm) with a higher number. The wave goes out over live links and comes back with all that
 * it reached; its starter then installs that as the view, if it is enough. A node leaves its view
 * for any higher wave, and ignores messages from any lower one. */
#ifndef MESHFIT_MESH_VIEW_H
#define MESHFIT_MESH_VIEW_H

#include "mesh/mesh.h"

enum view_state {
    VIEW_INSTALLED,
    VIEW_DUE,      /* this node will start a wave, unless one reaches it first */
    VIEW_ASKING,   /* it waits for its neighbours' echoes */
    VIEW_ANSWERED, /* it waits for the starter's verdict */
    VIEW_SHORT,    /* the wave did not reach enough; a change in the links will start another */
};

struct view_link {
    uint64_t number; /* of the view that the neighbour's next message belongs to */
    bool member;     /* the link is part of the wave or view */
    bool awaited, child;
    bool was_live, given_up;
};

struct view_policy {
    bool may_shrink; /* to a strict majority of the cluster */
    uint64_t timeout_us;
};

struct view {
    struct mesh *mesh;
    struct view_policy policy; /* the node sets this */
    uint64_t number;
    enum view_state state;
    bool left; /* the last installed view is over; the node clears this */
    struct view_link *links;

    uint64_t due_us;
    size_t parent;
    bool *reached;      /* of each node */
    struct edges edges; /* between them, each once */
    bool too_soon;      /* one of them has a neighbour that it has not yet given up */
};

/* With `after`, the node has been in that view before, and starts a wave above it. */
void view_start(struct view *view, struct mesh *mesh, const uint64_t *after, uint64_t now_us);
void view_stop(struct view *view);

/* Leaves the view. A wave follows shortly, unless another node's comes first. */
void view_call_for_wave(struct view *view, uint64_t now_us);

/* Call this before taking messages from the links. Without `needed`, no loss starts a wave.
 * Returns when to call again. */
uint64_t view_tick(struct view *view, uint64_t now_us, bool needed);

/* Takes a WAVE message. Returns false if it is malformed. */
bool view_hear(struct view *view, uint64_t now_us, size_t port, const struct message *message);

/* Whether a job's message from that neighbour belongs to the present view. */
bool view_admits(const struct view *view, size_t port);
bool view_has_node(const struct view *view, size_t node);

/* The installed view as a cluster of its own, or empty if it is the whole cluster. Free it even
 * after a failure. */
bool view_members(const struct view *view, struct cluster *part, struct error *error);

#endif
