#include "node/curve.h"

#include <math.h>
#include <stdlib.h>

#include "base/bounds.h"
#include "base/clock.h"
#include "base/memory.h"

enum { LEAST_POINTS = 3 };

void curve_free(struct curve *curve)
{
    free(curve->points);
    *curve = (struct curve){0};
}

static void thin(struct curve *curve)
{
    curve->count /= 2;
    for (size_t i = 0; i < curve->count; i++)
        curve->points[i] = curve->points[2 * i];
    curve->spacing =
        (curve->points[curve->count - 1].iteration - curve->points[0].iteration) / curve->count;
}

/* Between two checks the figures repeat, and are no new point. */
void curve_add(struct curve *curve, const struct figures *figures)
{
    if (!curve->points)
        *curve = (struct curve){.points = NEW(struct point, MAX_CURVE_POINTS)};
    const struct point *last = curve->count ? &curve->points[curve->count - 1] : NULL;
    if (!isfinite(figures->objective + figures->gradient_ratio) ||
        (last && last->iteration <= figures->iterations && last->objective == figures->objective &&
         last->gradient_ratio == figures->gradient_ratio))
        return;
    while (curve->count && curve->points[curve->count - 1].iteration >= figures->iterations)
        curve->count--;
    if (!curve->count)
        curve->spacing = 0;
    if (curve->count > 1 &&
        curve->points[curve->count - 1].iteration - curve->points[curve->count - 2].iteration <
            curve->spacing)
        curve->count--;
    if (curve->count == MAX_CURVE_POINTS)
        thin(curve);
    curve->points[curve->count++] =
        (struct point){figures->iterations, (double)figures->solve_us / SECOND_US,
                       figures->objective, figures->gradient_ratio};
}

double curve_seconds_left(const struct curve *curve, const struct figures *now,
                          const struct tuning *tuning)
{
    if (curve->count < (tuning->iterations ? 1 : LEAST_POINTS))
        return 0;
    const struct point *from = &curve->points[(curve->count - 1) / 2],
                       *last = &curve->points[curve->count - 1];
    double seconds = (double)now->solve_us / SECOND_US, left;
    if (tuning->iterations) {
        left = (seconds - from->seconds) * ((double)tuning->iterations - (double)now->iterations) /
               ((double)now->iterations - (double)from->iteration);
    } else {
        double pace = log(from->gradient_ratio / last->gradient_ratio);
        left = pace > 0 ? (last->seconds - from->seconds) / pace *
                                  log(last->gradient_ratio / tuning_tol(tuning)) -
                              (seconds - last->seconds)
                        : 0;
    }
    return isfinite(left) && left > 0 ? left : 0;
}
