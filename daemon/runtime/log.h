/* The daemon's log: one line for each event on standard error, without a time. If that is the
 * journal, a line starts with its priority instead of the program's name. */
#ifndef MESHFIT_RUNTIME_LOG_H
#define MESHFIT_RUNTIME_LOG_H

#include "base/error.h"

void log_line(enum severity severity, const char *format, ...) PRINTF_LIKE(2);

#endif
