/* How a client finds its daemon. */
#ifndef MESHFIT_CONFIG_LOCATE_H
#define MESHFIT_CONFIG_LOCATE_H

#include <limits.h>

#include "base/error.h"

#define SYSTEM_CONFIG "/etc/meshfit/meshfit.ini"
#define DEFAULT_CONTROL "control.sock"

/* $MESHFIT_CONFIG, or the service's file. */
const char *locate_default_config(void);

/* `given` if it is not NULL; else the default one if it exists; else NULL. */
const char *locate_config(const char *given, struct error *error);

/* Reads only where the control socket is, so that a mistake elsewhere in the file does not cut a
 * client off from a running daemon. The error may be OUT_OF_MEMORY. */
bool locate_control(const char *config_path, char socket_path[PATH_MAX], struct error *error);

#endif
