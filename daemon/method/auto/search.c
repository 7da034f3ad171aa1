#include "method/auto/search.h"

#include <math.h>

enum { MOST_TRIES = 40, MOST_BRACKETED_TRIES = 6, MOST_DROWNED_TRIES = 12 };

#define ENOUGH_DECREASE 1e-4
#define STILL_STEEP 0.95

void search_start(struct search *search, double value, double slope, double noise)
{
    struct probe start = {0, value, slope};
    *search = (struct search){.start = start, .low = start, .length = 1, .noise = noise};
}

/* Armijo's test. Near the optimum F's change drowns in its rounding, and the slope stands in for it
 * as it would on a parabola (Hager and Zhang's approximate Wolfe condition). */
static bool decreases(const struct search *search, double value, double slope)
{
    const struct probe *start = &search->start;
    if (fabs(value - start->value) <= search->noise)
        return slope <= -0.8 * start->slope;
    return value <= start->value + ENOUGH_DECREASE * search->length * start->slope;
}

/* Where between `low` and this step the least value is likely to be, as a share of the way. */
static double interpolate(const struct search *search, double value, double slope)
{
    const struct probe *low = &search->low;
    double fall = -low->slope * (search->length - low->length), rise = value - low->value;
    double by_slopes = slope > low->slope ? low->slope / (low->slope - slope) : 0.5;
    double by_values =
        fabs(rise) > search->noise && rise + fall > 0 ? fall / (2 * (rise + fall)) : by_slopes;
    return fmin(fmax(by_values, search->tries < 3 ? 0.1 : 0.01), 0.6);
}

enum search_result search_judge(struct search *search, double value, double slope)
{
    struct probe *low = &search->low;
    search->tries++;
    if (!decreases(search, value, slope)) {
        search->high = search->length;
        search->length =
            low->length + (search->length - low->length) * interpolate(search, value, slope);
        bool drowned = -search->start.slope * search->high <= search->noise &&
                       search->tries >= MOST_DROWNED_TRIES;
        return search->tries < MOST_TRIES && !drowned ? SEARCH_AGAIN : SEARCH_FAIL;
    }
    if (search->capped || slope >= STILL_STEEP * search->start.slope ||
        search->tries >= (search->high > 0 ? MOST_BRACKETED_TRIES : MOST_TRIES / 2))
        return SEARCH_ACCEPT;
    *low = (struct probe){search->length, value, slope};
    search->length = search->high > 0 ? (search->length + search->high) / 2 : 10 * search->length;
    return SEARCH_AGAIN;
}
