/* A summary in Prometheus's text format. docs/monitoring.md lists the metrics. */
#ifndef MESHFIT_SHOW_METRICS_H
#define MESHFIT_SHOW_METRICS_H

#include "base/buffer.h"
#include "control.pb-c.h"

/* Its names must be this node's own, which need no escaping. */
void metrics_write(const Control__Summary *summary, struct buffer *out);

#endif
