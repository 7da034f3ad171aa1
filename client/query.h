/* The options of the commands that ask a running daemon. */
#ifndef MESHFIT_CLIENT_QUERY_H
#define MESHFIT_CLIENT_QUERY_H

#include "ask.h"

struct query {
    char *socket_path;
    bool json;
    uint64_t deadline_us;
    struct answer answer;
};

/* Takes --config and --json, and --timeout if the command `waits`. Free it even after a failure. */
bool query_parse(struct query *query, char **arguments, bool waits, struct error *error);
void query_free(struct query *query);

/* A time-out in seconds from now. */
bool timeout_parse(const char *text, uint64_t *timeout_us, struct error *error);

#endif
