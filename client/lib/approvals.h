/* The answers to PENDING, APPROVE and REJECT. */
#ifndef MESHFIT_CLIENT_LIB_APPROVALS_H
#define MESHFIT_CLIENT_LIB_APPROVALS_H

#include "show/json.h"

json_t *all_pending_to_json(const Control__Response *response);
json_t *decision_to_json(const Control__Response *response, const char *decision);

#endif
