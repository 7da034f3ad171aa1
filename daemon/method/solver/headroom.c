#include "method/solver/headroom.h"

#include <stdio.h>

#include "base/assert.h"

/* Of the free memory. The rest is for the error of an estimate, and for what other processes take
 * before the next check: several daemons on one machine all see the same memory as free. */
#define USABLE_SHARE 0.85

/* Writing to this much new memory takes milliseconds, beside which asking costs little. */
#define UNCHECKED_BYTES 8e6

/* Of the need: advice about a smaller part would mislead. */
#define NOTABLE_SHARE 0.1

void footprint_add(struct footprint *footprint, double bytes, const char *advice)
{
    ASSERT(bytes >= 0);
    footprint->bytes += bytes;
    if (advice && bytes > footprint->avoidable_bytes) {
        footprint->avoidable_bytes = bytes;
        footprint->advice = advice;
    }
}

struct size_text {
    char text[32];
};

static struct size_text format_size(double bytes)
{
    struct size_text size;
    if (bytes < 1e9)
        snprintf(size.text, sizeof size.text, "%.*f MB", bytes < 1e7 ? 2 : 0, bytes / 1e6);
    else
        snprintf(size.text, sizeof size.text, "%.1f GB", bytes / 1e9);
    return size;
}

static bool fits(struct headroom *headroom, const struct footprint *footprint, struct error *error)
{
    double need = footprint->bytes + headroom->reserved_bytes;
    if (!headroom->free_memory)
        return true;
    headroom->unchecked_bytes = 0;
    double free_bytes = (double)headroom->free_memory(headroom->context);
    if (need <= USABLE_SHARE * free_bytes)
        return true;
    bool advises = footprint->avoidable_bytes > NOTABLE_SHARE * need;
    headroom->exceeded = true;
    return FAIL(error,
                "%s: the job needs about %s more memory, but only %s is free, of which it may take "
                "%.0f%%; %s, or give this node more memory",
                headroom->node, format_size(need).text, format_size(free_bytes).text,
                100 * USABLE_SHARE, advises ? footprint->advice : "use fewer features or rows");
}

bool headroom_reserve(struct headroom *headroom, const struct footprint *footprint,
                      double end_bytes, struct error *error)
{
    headroom->reserved_bytes = end_bytes;
    return fits(headroom, footprint, error);
}

void headroom_release(struct headroom *headroom)
{
    headroom->reserved_bytes = 0;
}

bool headroom_check(struct headroom *headroom, const struct footprint *footprint,
                    struct error *error)
{
    headroom->unchecked_bytes += footprint->bytes;
    return headroom->unchecked_bytes < UNCHECKED_BYTES || fits(headroom, footprint, error);
}

bool headroom_check_bytes(struct headroom *headroom, double bytes, const char *advice,
                          struct error *error)
{
    struct footprint footprint = {0};
    footprint_add(&footprint, bytes, advice);
    return headroom_check(headroom, &footprint, error);
}
