/* The daemon's log: plain lines on standard error, without times, which the journal adds. */
#ifndef MESHFIT_RUNTIME_LOG_H
#define MESHFIT_RUNTIME_LOG_H

#include "base/error.h"

void log_line(const char *format, ...) PRINTF_LIKE(1);

#endif
