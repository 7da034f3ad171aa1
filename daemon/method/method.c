#include "method/method.h"

#include <math.h>
#include <stdlib.h>
#include <strings.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"

extern const struct method auto_method, intsync_method, gd_method, igdds_method, dgd_method,
    adc_dgd_method, near_dgd_method, vra_method, robust_push_pull_method, vra_gt_method,
    gt_hsgd_method, decaying_gt_method, gta_method, ic_gt_method, extra_method, nids_method,
    admm_method, choco_method;

static const struct method *const methods[] = {
    &auto_method,
    &intsync_method,
    &dgd_method,
    &adc_dgd_method,
    &near_dgd_method,
    &vra_method,
    &gta_method,
    /* The papers' baselines */
    &gd_method,
    &igdds_method,
    &robust_push_pull_method,
    &vra_gt_method,
    &gt_hsgd_method,
    &ic_gt_method,
    &decaying_gt_method,
    /* Those of the field at large */
    &extra_method,
    &nids_method,
    &admm_method,
    &choco_method,
};

const struct method *method_at(size_t index)
{
    return index < COUNT_OF(methods) ? methods[index] : NULL;
}

const struct method *method_find(const char *name, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(methods); i++)
        if (strcasecmp(methods[i]->name, name) == 0)
            return methods[i];
    error_set(error, "'%s' is not one of %s", name, methods[0]->name);
    for (size_t i = 1; i < COUNT_OF(methods); i++)
        error_set(error, "%s, %s", error->text, methods[i]->name);
    return NULL;
}

double method_margin(const struct matrix *matrix, uint64_t times)
{
    return matrix && times % 2 ? 1 + pow(fmin(matrix->spectrum.least, 0), (double)times) : 1;
}

double method_lazy_margin(const struct matrix *matrix, double share)
{
    return fmin(2 - share + share * matrix->spectrum.least, 1);
}

/* I + W, packed. */
static double *shifted_matrix(const struct topology *topology, const struct matrix *matrix)
{
    double *packed = NEW(double, triangle(topology->nodes));
    for (size_t i = 0; i < topology->nodes; i++) {
        size_t first = topology->start[i], end = topology->start[i + 1];
        for (size_t link = first; link < end; link++)
            packed[triangle_place(i, topology->neighbours[link])] = matrix->weights[link];
        packed[triangle_place(i, i)] = 2 - vector_sum(end - first, matrix->weights + first);
    }
    return packed;
}

double method_flip_gain(const struct topology *topology, const struct matrix *matrix)
{
    enum { MOST_FACTORED = 64 };
    size_t n = topology->nodes;
    double margin = method_margin(matrix, 1), gain = 0, column[MOST_FACTORED];
    if (n > MOST_FACTORED)
        return 1 / (margin * margin);
    double *shifted = shifted_matrix(topology, matrix), *factor = NEW(double, triangle(n));
    bool factored = cholesky_factor(n, 0, shifted, 0, 0, factor) == n;
    for (size_t i = 0; factored && i < n; i++) {
        vector_zero(n, column);
        column[i] = 1;
        cholesky_solve(n, factor, column);
        cholesky_solve_transposed(n, factor, column);
        gain = fmax(gain, vector_dot(n, column, column));
    }
    free(shifted);
    free(factor);
    return factored ? gain : 1 / (margin * margin);
}

bool method_check_coupling(const struct tuning *tuning, const struct topology *topology,
                           struct error *error)
{
    (void)topology;
    return !(tuning->damping.scale > 1) || tuning->damping.power > 0 ||
           FAIL(error, "c: %g is too large; the most is 1", tuning->damping.scale);
}

struct schedule method_fading(double first, double power)
{
    enum { HELD_ITERATIONS = 100 };
    return (struct schedule){first * pow(HELD_ITERATIONS, power), HELD_ITERATIONS, power};
}
