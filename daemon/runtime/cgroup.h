/* Finds the control groups that limit this process, under version 1 or 2 of the kernel's interface.
 */
#ifndef MESHFIT_RUNTIME_CGROUP_H
#define MESHFIT_RUNTIME_CGROUP_H

#include "base/text.h"

/* Adds the directory of this process's group for a controller such as "cpu", and then those of its
 * ancestors, as far up as they are mounted. Adds nothing if there is none. `root` goes before every
 * path: it is "" for this machine, or a directory with a made-up /proc and /sys. */
void cgroup_directories(const char *root, const char *controller, struct strings *out);

#endif
