/* What `pending`, `approve` and `reject` have in common. */
#ifndef MESHFIT_CLIENT_APPROVAL_H
#define MESHFIT_CLIENT_APPROVAL_H

#include "query.h"
#include "show/json.h"

#define DECISION_HELP                                                                              \
    "JOB is a name or an id from `meshfit pending`, and may be left out if only one job is\n"      \
    "pending. An id stands for exactly what was shown: if that has changed since, nothing is\n"    \
    "decided. The audit log records the decision, and the user who made it.\n"

void pending_print(const Control__Pending *pending);

/* A whole command: APPROVE or REJECT. */
enum exit_code approval_command(char **arguments, Control__Request__Command command,
                                struct error *error);

#endif
