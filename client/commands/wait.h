/* What `wait` and `submit --wait` share. */
#ifndef MESHFIT_CLIENT_COMMANDS_WAIT_H
#define MESHFIT_CLIENT_COMMANDS_WAIT_H

#include "query.h"

/* Waits for an open query's job to end, prints the result, and closes the query. */
enum exit_code wait_and_report(struct query *query, struct error *error);

#endif
