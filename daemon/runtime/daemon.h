/* Drives one node with libuv. */
#ifndef MESHFIT_RUNTIME_DAEMON_H
#define MESHFIT_RUNTIME_DAEMON_H

#include "base/error.h"

/* Runs until SIGTERM or SIGINT. */
enum exit_code daemon_run(const char *config_path);

#endif
