/* Many nodes in one process, on virtual time. They run the daemon's own node and protocol code,
 * encryption included, and everything that is left to chance comes from one seed. */
#ifndef MESHFIT_CLIENT_SIM_WORLD_H
#define MESHFIT_CLIENT_SIM_WORLD_H

#include "node/node.h"
#include "sim/agenda.h"
#include "sim/conditions.h"

struct host;

struct world_setup {
    const struct cluster *cluster;
    const struct key *secrets;
    const struct settings *settings;
    struct conditions conditions;
    uint64_t seed;

    void *context;
    bool (*load)(void *context, size_t node, bool held_out, struct reading *reading,
                 struct table *table, struct error *error);
    const char *plugin_path;
    char *const *socket_paths; /* of each host's function, if the plug-in is those */
    struct policy policy;      /* of every host */
    struct cache *cache;       /* that all hosts' tables are in; may be NULL */

    /* Optional. The trace is the first node's. */
    void (*trace)(void *context, const struct trace_row *rows, size_t count);

    /* For tests of faults, all optional. With `checkpoint_us`, each host has a disk. */
    uint64_t checkpoint_us, rekey_us;
    void (*log)(const struct host *host, const char *line);
    void (*overhear)(void *context, const struct host *host, size_t to); /* each datagram sent */

    /* It may crash the host. */
    void (*after_slice)(void *context, struct host *host);

    /* As a write reaches the disk. Returns why it fails, or NULL. */
    const char *(*check_save)(void *context, const struct host *host, const struct save *save);

    /* Changes what a host's node starts with. */
    void (*equip)(void *context, struct host *host, struct node_setup *setup);
};

struct host {
    struct world *world;
    size_t index;
    struct node *node; /* NULL while it is down */
    uint64_t life;     /* counts its starts */
    bool powerless;
    struct buffer disk, members; /* its checkpoint, and its members file */
    struct save saving;          /* the write under way */
    uint64_t paused_until_us, timer_us;
    bool ended; /* its default job has */
};

struct world {
    struct world_setup setup;
    struct host *hosts;
    struct wire *wires; /* one for each entry of the topology's neighbours */
    struct agenda agenda;
    struct pipe *pipes;
    struct random random;
    uint64_t now_us, worked_us;
    uint64_t free_bytes; /* of the real machine at the start, which all hosts share */
    size_t ended;
};

struct world *world_new(const struct world_setup *setup);
void world_free(struct world *world);

/* Carries out the next event, unless it is later than `until_us` or there is none. */
bool world_step(struct world *world, uint64_t until_us);
bool world_has_ended(const struct world *world);

/* A killed process has its connections closed for it; a machine that loses power just goes quiet.
 */
void world_crash(struct world *world, size_t node, bool loses_power);
void world_start(struct world *world, size_t index);

/* After calling into a node from outside, as its control socket would. */
void world_nudge(struct world *world, size_t index);

#endif
