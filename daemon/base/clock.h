/* Time, as the core sees it: microseconds since some start, told to it by its driver. */
#ifndef MESHFIT_BASE_CLOCK_H
#define MESHFIT_BASE_CLOCK_H

#include <stdint.h>

#define MILLISECOND_US UINT64_C(1000)
#define SECOND_US UINT64_C(1000000)
#define NEVER UINT64_MAX

#endif
