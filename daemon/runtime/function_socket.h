/* Calls a user's function through a Unix socket. docs/plugins.md has the messages. */
#ifndef MESHFIT_RUNTIME_FUNCTION_SOCKET_H
#define MESHFIT_RUNTIME_FUNCTION_SOCKET_H

#include "base/pulse.h"
#include "base/resume.h"
#include "model/function.h"

#define ENDLESS_CALL_SECONDS 1e7 /* for a trial, which its user can interrupt */

/* Connects, and reads the greeting. It gives OUTCOME_PENDING, with an error, if nothing serves
 * there just now. Each call then blocks for up to `seconds` (a minute if that is 0), or until the
 * pulse, which may be NULL, is unwanted. */
enum outcome function_socket_open(const char *path, double seconds, struct pulse *pulse,
                                  struct served_function **function, struct error *error);

#endif
