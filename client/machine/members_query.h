/* What the commands about a cluster's members have in common. */
#ifndef MESHFIT_CLIENT_MACHINE_MEMBERS_QUERY_H
#define MESHFIT_CLIENT_MACHINE_MEMBERS_QUERY_H

#include "config/key_file.h"
#include "lib/members.h"
#include "query.h"
#include "show/json.h"

#define CHANGE_SECONDS 15.0
#define CHANGE_HELP                                                                                \
    "A majority of the members must agree. Without one within --timeout (15) seconds, it exits\n"  \
    "with 1, and says whether the change may still take effect.\n"

/* members_see_through, for the query's `seconds`. */
enum meshfit_code members_ask(struct query *query, Control__Request request);

/* NULL if the answer lists no such node. */
const Control__Node *members_find(const Control__Response *response, const char *name);

#endif
