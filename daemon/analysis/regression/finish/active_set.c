#include "analysis/regression/finish/active_set.h"

#include <math.h>

#include "base/vector.h"

#define TIE 1e-11 /* of the penalty's slope: a gradient this near it is no steeper */

void active_set_open(struct active_set *active, struct run *run, const struct basis *basis,
                     double l1, const double *point)
{
    *active = (struct active_set){run_vector(run), l1};
    for (size_t p = basis->intercepts; p < basis->n; p++)
        active->slopes[p] = point[p] != 0 ? copysign(active->l1, point[p]) : 0;
}

static bool is_zero(const struct active_set *active, const struct basis *basis, size_t p)
{
    return active->l1 > 0 && p >= basis->intercepts && active->slopes[p] == 0;
}

void active_set_hold(const struct active_set *active, struct basis *basis)
{
    for (size_t p = 0; p < basis->n; p++)
        basis->held[p] |= is_zero(active, basis, p);
}

void active_set_add_penalty(const struct active_set *active, const struct basis *basis,
                            const double *point, const struct gram_sums *sums)
{
    if (active->l1 == 0)
        return;
    *sums->value += vector_dot(basis->n, active->slopes, point);
    for (size_t p = 0; p < basis->n; p++)
        sums->gradient[p] += basis_dot(basis, p, active->slopes);
}

size_t active_set_first_zero(const struct active_set *active, const double *point,
                             const double *step, size_t size, double *length)
{
    size_t first = NOT_FOUND;
    for (size_t p = 0; p < size; p++) {
        if (active->slopes[p] != 0 && step[p] != 0 && (active->slopes[p] > 0) == (step[p] < 0) &&
            fabs(point[p] / step[p]) <= *length) {
            *length = fabs(point[p] / step[p]);
            first = p;
        }
    }
    return first;
}

bool active_set_release(struct active_set *active, const struct basis *basis,
                        const struct gram_sums *sums, double noise)
{
    double worst = 0, sign = 0;
    size_t chosen = NOT_FOUND;
    for (size_t p = 0; p < basis->n; p++) {
        if (!is_zero(active, basis, p))
            continue;
        double gradient = sums->gradient[p];
        double excess = fabs(gradient) - (1 + TIE) * active->l1 / basis_scale(basis, p) -
                        noise * sqrt(sums->magnitudes[p]);
        if (excess > worst) {
            worst = excess;
            chosen = p;
            sign = -gradient;
        }
    }
    if (chosen != NOT_FOUND)
        active->slopes[chosen] = copysign(active->l1, sign);
    return chosen != NOT_FOUND;
}
