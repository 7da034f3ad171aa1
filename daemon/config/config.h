/* One node's own configuration, meshfit.ini. See docs/configuration.md. */
#ifndef MESHFIT_CONFIG_CONFIG_H
#define MESHFIT_CONFIG_CONFIG_H

#include "analysis/settings.h"
#include "config/origin.h"
#include "config/policy_keys.h"

enum { CONFIG_FORMAT = 1 };

enum resource_kind { RESOURCE_DATA, RESOURCE_PLUGIN };

/* A [data NAME] or a [plugin NAME] section. */
struct resource {
    enum resource_kind kind;
    char *name, *test_path;
    char *columns;        /* the only ones that a job may read, or NULL for all */
    struct origin origin; /* a plug-in has only the path */
    double retry_seconds; /* for which a busy source is tried again; 0 for ever */
    bool names_socket;    /* a plug-in's path was given as `socket` */
    double call_seconds;  /* that its function may take; 0 for the usual */
    struct dialect dialect;
    size_t line;
};

/* Injected into what this node sends, for trials. */
struct faults {
    double drop, delay_ms;
    uint64_t seed;
};

/* The keys are drop, delay and seed. */
bool faults_set(struct faults *faults, const char *key, const char *value, struct error *error);

/* Paths are resolved. What was not given is NULL. */
struct config {
    char *path;
    char *name, *key_path, *cluster_path, *listen, *control_path, *state_path, *cache_path, *http;
    struct strings http_hosts;
    uint64_t threads;      /* 0: one for each core */
    uint64_t memory_limit; /* in bytes; 0 for what the machine and its cgroup allow */
    struct policy policy;
    char *columns; /* for any [data] section that has none of its own */
    double checkpoint_seconds, rekey_seconds;
    double refit_seconds;   /* 0: never */
    bool submissions;       /* it runs other jobs than its own */
    bool submissions_given; /* or else that is the default: only if it has no job */
    struct resource *resources;
    size_t resource_count;
    struct faults faults;
    size_t job_line; /* 0 if there is no job */
    struct settings job;
};

/* Reads that one file, and none that it names. An error has the path, and any line. The
 * configuration must be freed even after a failure. */
bool config_read(const char *path, struct config *config, struct error *error);

/* Takes a size such as 64M or 1.5G, or "auto", which is 0. */
bool config_parse_memory_limit(const char *text, uint64_t *bytes, struct error *error);

/* Whether [node] could have that key and value. */
bool config_check_key(const char *key, const char *value, struct error *error);

/* Whether this site will run a job that an operator has sent. */
bool config_admit(const struct config *config, const struct settings *job, struct error *error);

/* The one that a job names, or NULL. An empty name stands for the only one of its kind. */
const struct resource *config_resource(const struct config *config, enum resource_kind kind,
                                       const char *name, struct error *error);

/* Whether a [plugin] is a function behind a socket, and not a library. */
bool resource_is_function(const struct resource *plugin);

/* The plug-in that a job names, if it is one of those; or NULL. */
const struct resource *config_function(const struct config *config, const struct settings *job);

void config_free(struct config *config);

#endif
