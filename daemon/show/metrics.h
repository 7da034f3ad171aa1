/* Summaries in Prometheus's text format. docs/monitoring.md lists the metrics. */
#ifndef MESHFIT_SHOW_METRICS_H
#define MESHFIT_SHOW_METRICS_H

#include "base/buffer.h"
#include "control.pb-c.h"

/* Appends the metrics of a node. `summary` is its own, about `default`, and `jobs` has one for each
 * name. Their labels are not escaped: names of nodes and jobs have passed name_check, and the rest
 * are this program's own words. */
void metrics_write(const Control__Summary *summary, Control__Summary *const *jobs, size_t job_count,
                   struct buffer *out);

#endif
