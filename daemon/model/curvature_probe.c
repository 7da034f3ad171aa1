#include "model/curvature_probe.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"

#define DIFFERENCE_STEP 1e-5 /* about the cube root of float64's rounding */
#define FIRST_MOVE 1e-2      /* of 1 + |x| */
#define FURTHEST_MOVE 1e3    /* likewise; a node's own share need have no minimum */

enum { LANCZOS_STEPS = 20, DOWNHILL_STEPS = 29 };

struct probe {
    struct objective *objective;
    double *x, *gradient, *trial, *trial_gradient;
    struct spectrum found;
};

/* The Hessian at x, times a unit vector, by central differences. */
static void multiply(void *context, const double *direction, double *out)
{
    struct probe *probe = context;
    struct objective *objective = probe->objective;
    size_t n = objective->size;
    double step = DIFFERENCE_STEP * (1 + vector_peak(n, probe->x));
    vector_blend(n, probe->trial, 1, probe->x, step, direction);
    objective->evaluate(objective, probe->trial, out);
    vector_blend(n, probe->trial, 1, probe->x, -step, direction);
    objective->evaluate(objective, probe->trial, probe->trial_gradient);
    vector_blend(n, out, 0.5 / step, out, -0.5 / step, probe->trial_gradient);
    if (!vector_is_finite(n, out)) /* at the edge of its domain */
        vector_zero(n, out);
}

static void measure_here(struct probe *probe)
{
    size_t n = probe->objective->size;
    struct spectrum here = spectrum_estimate(n, MIN(n, LANCZOS_STEPS), multiply, probe);
    probe->found.least = fmin(probe->found.least, here.least);
    probe->found.greatest = fmax(probe->found.greatest, fmax(here.greatest, -here.least));
}

/* Steps along the gradient double while they lower the value, and are halved when they do not. */
static void go_downhill(struct probe *probe)
{
    struct objective *objective = probe->objective;
    size_t n = objective->size;
    double size = 1 + vector_norm(n, probe->x), length = FIRST_MOVE * size;
    double value = objective->evaluate(objective, probe->x, probe->gradient);
    for (int i = 0; i < DOWNHILL_STEPS && length < FURTHEST_MOVE * size; i++) {
        double norm = vector_norm(n, probe->gradient);
        if (!isnormal(norm))
            break;
        vector_blend(n, probe->trial, 1, probe->x, -length / norm, probe->gradient);
        double next = objective->evaluate(objective, probe->trial, probe->trial_gradient);
        if (!(next < value - length * norm / 4) || !isfinite(next)) {
            length /= 2;
            continue;
        }
        probe->found.greatest =
            fmax(probe->found.greatest,
                 vector_distance(n, probe->trial_gradient, probe->gradient) / length);
        vector_copy(n, probe->x, probe->trial);
        vector_copy(n, probe->gradient, probe->trial_gradient);
        value = next;
        length *= 2;
    }
}

struct spectrum curvature_probe(struct objective *objective, const double *start)
{
    size_t n = objective->size;
    double *x = NEW(double, 4 * n);
    struct probe probe = {objective, x, x + n, x + 2 * n, x + 3 * n, {0, 0}};
    vector_copy(n, x, start);
    measure_here(&probe);
    go_downhill(&probe);
    measure_here(&probe);
    free(x);
    return probe.found;
}
