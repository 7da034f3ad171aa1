#include "method/auto/search.h"

#include <math.h>

enum { MOST_TRIES = 40, MOST_BRACKETED_TRIES = 6, MOST_NOISY_TRIES = 12 };

/* Wolfe's two conditions, as shares of the first slope (Nocedal and Wright, section 3.1). The
 * second is looser than their 0.9, since each try costs a round. */
#define ENOUGH_DECREASE 1e-4
#define STILL_STEEP 0.95
#define MOST_UPHILL 0.8 /* Hager and Zhang's 1 - 2 delta, with their delta of 0.1 */

/* A step that is too long is cut to between these shares, and after a few tries to less. */
#define LONGEST_CUT 0.6
#define SHORTEST_CUT 0.1
#define SHORTEST_LATE_CUT 0.01
enum { EARLY_TRIES = 3, GROWTH = 10 /* of a step that is too short, until one is too long */ };

void search_start(struct search *search, double value, double slope, double noise)
{
    struct probe start = {0, value, slope};
    *search = (struct search){.start = start, .low = start, .length = 1, .noise = noise};
}

/* Armijo's test. Near the optimum F's change is below its rounding, and the slope stands in for it
 * as it would on a parabola (Hager and Zhang's approximate Wolfe condition). */
static bool decreases(const struct search *search, double value, double slope)
{
    const struct probe *start = &search->start;
    if (fabs(value - start->value) <= search->noise)
        return slope <= -MOST_UPHILL * start->slope;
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
    return fmin(fmax(by_values, search->tries < EARLY_TRIES ? SHORTEST_CUT : SHORTEST_LATE_CUT),
                LONGEST_CUT);
}

enum search_result search_judge(struct search *search, double value, double slope)
{
    struct probe *low = &search->low;
    search->tries++;
    if (!decreases(search, value, slope)) {
        search->high = search->length;
        search->length =
            low->length + (search->length - low->length) * interpolate(search, value, slope);
        bool within_noise = -search->start.slope * search->high <= search->noise &&
                            search->tries >= MOST_NOISY_TRIES;
        return search->tries < MOST_TRIES && !within_noise ? SEARCH_AGAIN : SEARCH_FAIL;
    }
    if (search->capped || slope >= STILL_STEEP * search->start.slope ||
        search->tries >= (search->high > 0 ? MOST_BRACKETED_TRIES : MOST_TRIES / 2))
        return SEARCH_ACCEPT;
    *low = (struct probe){search->length, value, slope};
    search->length =
        search->high > 0 ? (search->length + search->high) / 2 : GROWTH * search->length;
    return SEARCH_AGAIN;
}
