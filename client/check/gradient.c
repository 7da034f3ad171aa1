#include "check/gradient.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/random.h"
#include "base/vector.h"

enum { POINTS = 4, MOST_ENTRIES = 200, STEPS = 5 };

#define TOLERANCE 1e-5

/* No one step suits every scale, so the central difference that comes nearest counts. */
static double nearest_difference(struct objective *objective, double *x, size_t i, double claimed,
                                 double *scratch)
{
    double centre = x[i], nearest = NAN;
    for (int power = 0; power < STEPS; power++) {
        double step = 1e-3 * pow(0.05, power) * (1 + fabs(centre));
        x[i] = centre + step;
        double above = objective->evaluate(objective, x, scratch);
        x[i] = centre - step;
        double difference = (above - objective->evaluate(objective, x, scratch)) / (2 * step);
        if (isnan(nearest) || fabs(difference - claimed) < fabs(nearest - claimed))
            nearest = difference;
    }
    x[i] = centre;
    return nearest;
}

bool gradient_check(struct plugin *plugin, double *worst, struct error *error)
{
    struct objective *objective = &plugin->objective;
    struct random random = random_stream(0, RANDOM_PROBE, 2);
    size_t n = objective->size, usable = 0;
    double *x = NEW(double, 3 * n), *gradient = x + n, *scratch = gradient + n;
    *worst = 0;
    for (int point = 0; point < POINTS; point++) {
        for (size_t i = 0; i < n; i++)
            x[i] = plugin->start[i] +
                   pow(0.2, point) * (1 + 0.1 * fabs(plugin->start[i])) * random_normal(&random);
        if (!isfinite(objective->evaluate(objective, x, gradient)))
            continue;
        usable++;
        for (size_t tried = 0; tried < MIN(n, MOST_ENTRIES); tried++) {
            size_t i = n <= MOST_ENTRIES ? tried : random_below(&random, n);
            double difference = nearest_difference(objective, x, i, gradient[i], scratch);
            double off = difference == gradient[i]
                             ? 0
                             : fabs(difference - gradient[i]) /
                                   fmax(fabs(difference), 1e-3 * vector_peak(n, gradient));
            if (!(off <= *worst) && !isnan(*worst)) {
                *worst = off;
                error_set(error,
                          "the plug-in's gradient is wrong: entry %zu (%s) is %.8g, but its values "
                          "change at %.8g",
                          i + 1, plugin->problem.names ? plugin->problem.names[i] : "unnamed",
                          gradient[i] * plugin->total, difference * plugin->total);
            }
        }
    }
    free(x);
    return usable ? *worst <= TOLERANCE
                  : FAIL(error, "the plug-in's value is not finite anywhere near its start");
}
