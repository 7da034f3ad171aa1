/* How a long slice shows that it is getting on. It sets a flag with each block of rows, and its
 * node looks now and then whether the flag is set. Any thread may do either. */
#ifndef MESHFIT_BASE_PULSE_H
#define MESHFIT_BASE_PULSE_H

#include <stdatomic.h>
#include <stdbool.h>

struct pulse {
    atomic_bool beaten;
    atomic_bool unwanted; /* the node has let go of the job, so the slice need wait for nothing */
};

/* NULL is allowed in all of these. This reads first, so that busy threads do not fight over the
 * flag. */
static inline void pulse_beat(struct pulse *pulse)
{
    if (pulse && !atomic_load_explicit(&pulse->beaten, memory_order_relaxed))
        atomic_store_explicit(&pulse->beaten, true, memory_order_relaxed);
}

/* Whether it has beaten since the last call. */
static inline bool pulse_take(struct pulse *pulse)
{
    return pulse && atomic_exchange_explicit(&pulse->beaten, false, memory_order_relaxed);
}

static inline void pulse_set_unwanted(struct pulse *pulse, bool unwanted)
{
    if (pulse)
        atomic_store_explicit(&pulse->unwanted, unwanted, memory_order_relaxed);
}

static inline bool pulse_is_unwanted(struct pulse *pulse)
{
    return pulse && atomic_load_explicit(&pulse->unwanted, memory_order_relaxed);
}

#endif
