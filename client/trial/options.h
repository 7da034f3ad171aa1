/* The options that `init`, `run` and `sim` share: a job, and a cluster on this machine to try it
 * on. */
#ifndef MESHFIT_CLIENT_TRIAL_OPTIONS_H
#define MESHFIT_CLIENT_TRIAL_OPTIONS_H

#include "config/config.h"
#include "data/split.h"
#include "sim/conditions.h"

enum purpose { FOR_INIT, FOR_RUN, FOR_SIM, FOR_CHECK };

struct options {
    enum purpose purpose;
    struct strings operands;
    struct settings settings;

    struct strings data, tests;
    struct strings sockets;    /* of functions, which stand in for the data */
    struct origin *selections; /* each --table or --query, with no path */
    size_t selection_count;
    char *password_path;
    uint64_t memory_limit;
    char *plugin, *config;
    struct policy policy; /* of every node */
    char *columns;
    struct dialect dialect;
    uint64_t nodes; /* 0: one for each file */
    struct split split;
    bool split_given;
    char *topology;        /* NULL unless it is given */
    char *matrix_paths[4]; /* of w1 to w4, once the job names them otherwise */
    struct faults faults;
    struct conditions conditions;
    uint64_t repeat;
    bool notes_shown; /* on the file that is cut, which each repeat reads again */

    uint64_t base_port, threads;
    double seconds; /* before giving up, or MESHFIT_FOREVER */
    char *out, *trace;
    bool json, is_private;
};

extern const char options_help[];

void options_start(struct options *options, enum purpose purpose);

/* A name as on the command line, without the dashes, or any job setting. */
bool options_set(struct options *options, const char *name, const char *value, struct error *error);

/* Starts the options too. They must be freed even after a failure. */
bool options_parse(struct options *options, char **arguments, enum purpose purpose,
                   struct error *error);
void options_free(struct options *options);

/* Of one --data. It points into the options. One --table or --query is for all that are databases,
 * and several are for each --data in turn. */
struct origin options_origin(const struct options *options, size_t index);

/* The one that is given, or else the job's default. Sums are the same on any links, but a method
 * that exchanges with its neighbours has them in its recursion, so it gets a mesh. */
const char *options_topology(const struct options *options);

#endif
