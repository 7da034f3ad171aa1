#include <time.h>

#include "base/clock.h"
#include "base/memory.h"
#include "runtime/system.h"

uint64_t system_now_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * SECOND_US + (uint64_t)now.tv_nsec / 1000;
}

int system_wait_ms(uint64_t deadline_us)
{
    uint64_t left_us = deadline_us - MIN(system_now_us(), deadline_us);
    return (int)((MIN(left_us, 3600 * SECOND_US) + MILLISECOND_US - 1) / MILLISECOND_US);
}
