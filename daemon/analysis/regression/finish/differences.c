#include "analysis/regression/finish/differences.h"

#include <math.h>

#include "base/cholesky.h"
#include "base/vector.h"

enum { MOST_STEPS = 20 };

#define FIRST_SPAN 1e-6  /* of a coefficient, or of 1 */
#define SPAN 1e-3        /* along an axis, over the root of F's size */
#define LEAST_GAP 1e-12  /* of F's size */
#define VISIBLE_GAP 1e-9 /* and one that F's rounding does not hide */
#define LEAST_SHIFT 1e-9 /* of the diagonal, to let a nearly singular Hessian through */
#define MOST_SHIFT 1e-2
#define SHIFT_GROWTH 100
#define CLEAR_FALL 1000 /* times VISIBLE_GAP: F is clearly lower */
#define UNUSABLE 1e280  /* a sum of such values could overflow */

/* Least sizes of F, as shares of how far it has fallen: for the span, and for the gaps. */
#define LEAST_SIZE_FOR_SPAN 1e-12
#define LEAST_SIZE_FOR_GAP 1e-16

/* F's size; or where F is nearly 0 at its minimum, a share of how far it has fallen. */
static double size_of(const struct differences *s, double least_share)
{
    return fmax(fabs(s->value), least_share * fabs(s->run->first_value - s->value));
}

static double span(const struct differences *s)
{
    return SPAN * sqrt(size_of(s, LEAST_SIZE_FOR_SPAN));
}

static void start(struct differences *s)
{
    struct run *run = s->run;
    size_t n = run->n;
    run_vectors(run, (double **[]){&s->point, &s->step, &s->trial, &s->above, &s->below, NULL});
    s->axes = run_block(run, n * n, sizeof(double));
    s->sums = run_block(run, n + triangle(n), sizeof(double));
    s->factor = run_block(run, triangle(n), sizeof(double));
    s->value = run->value;
    vector_copy(n, s->point, s->start);
    for (size_t p = 0; p < n; p++)
        s->axes[p * n + p] = FIRST_SPAN * fmax(fabs(s->point[p]), 1) / span(s);
}

static double evaluate(struct differences *s, double length, const double *direction,
                       double *gradient)
{
    vector_blend(s->run->n, s->trial, 1, s->point, length, direction);
    return run_evaluate(s->run, s->trial, gradient);
}

/* The sums are the gradient along the axes, and then the Hessian between them. */
static void measure(struct differences *s)
{
    size_t n = s->run->n, count = n + triangle(n);
    double *hessian = s->sums + n, h = span(s);
    vector_zero(count, s->sums);
    run_evaluate(s->run, s->point, s->above);
    for (size_t p = 0; p < n; p++)
        s->sums[p] = vector_dot(n, s->axes + p * n, s->above);
    for (size_t p = 0; p < n; p++) {
        evaluate(s, h, s->axes + p * n, s->above);
        evaluate(s, -h, s->axes + p * n, s->below);
        vector_add(n, s->above, -1, s->below);
        for (size_t q = 0; q < n; q++)
            hessian[triangle_place(p, q)] +=
                vector_dot(n, s->axes + q * n, s->above) / (p == q ? 2 * h : 4 * h);
    }
    s->failed = !vector_is_finite(count, s->sums) || vector_peak(count, s->sums) > UNUSABLE;
    if (s->failed > 0)
        vector_zero(count, s->sums);
}

/* Whether the Hessian is near the identity, so that the axes already suited it. */
static bool has_settled(const struct differences *s)
{
    const double *hessian = s->sums + s->run->n;
    double squares = 0;
    for (size_t p = 0; p < s->run->n; p++)
        for (size_t q = 0; q <= p; q++)
            squares +=
                2 * (hessian[triangle(p) + q] - (p == q)) * (hessian[triangle(p) + q] - (p == q));
    return squares < 0.25;
}

static bool factor(struct differences *s)
{
    size_t n = s->run->n;
    double *hessian = s->sums + n, shift = LEAST_SHIFT;
    while (shift <= MOST_SHIFT) {
        for (size_t p = 0; p < n; p++)
            hessian[triangle(p) + p] *= 1 + shift;
        if (cholesky_factor(n, 0, hessian, 0, LEAST_SHIFT / 2, s->factor) == n)
            return true;
        shift *= SHIFT_GROWTH;
    }
    return false;
}

/* Makes the axes orthonormal and sets the step, unless the Hessian is not that of a minimum. */
static bool aim(struct differences *s)
{
    size_t n = s->run->n;
    bool settled = has_settled(s);
    if (s->failed > 0 || !factor(s))
        return false;
    cholesky_solve(n, s->factor, s->sums);
    vector_zero(n, s->step);
    for (size_t p = 0; p < n; p++) {
        for (size_t q = 0; q < p; q++)
            vector_add(n, s->axes + p * n, -s->factor[triangle(p) + q], s->axes + q * n);
        vector_scale(n, s->axes + p * n, 1 / s->factor[triangle(p) + p]);
        vector_add(n, s->step, -s->sums[p], s->axes + p * n);
    }
    s->exact =
        settled && vector_dot(n, s->sums, s->sums) <= LEAST_GAP * size_of(s, LEAST_SIZE_FOR_GAP);
    return vector_is_finite(n, s->step);
}

static double length_at(size_t index)
{
    return ldexp(1, -2 * (int)index);
}

static void try_lengths(struct differences *s)
{
    for (size_t i = 0; i < DIFFERENCE_LENGTHS; i++) {
        double value = evaluate(s, length_at(i), s->step, s->above);
        s->values[i] = fabs(value) < UNUSABLE ? value : UNUSABLE;
    }
}

/* The longest step that does not clearly raise F. */
static void move(struct differences *s)
{
    double noise = VISIBLE_GAP * size_of(s, LEAST_SIZE_FOR_GAP);
    for (size_t i = 0; i < DIFFERENCE_LENGTHS; i++) {
        if (s->values[i] <= s->value + noise) {
            vector_add(s->run->n, s->point, length_at(i), s->step);
            s->value = s->values[i];
            break;
        }
    }
    s->lowered = s->value < s->run->value - CLEAR_FALL * noise;
    s->steps++;
}

enum outcome differences_run(struct differences *s)
{
    struct run *run = s->run;
    BEGIN(s->at);
    start(s);
    while (!s->exact && s->steps < MOST_STEPS && span(s) > 0) {
        measure(s);
        AWAIT(s->at, run_sum(run, (struct sum_request){.what = "Hessian by differences",
                                                       .values = s->sums,
                                                       .count = run->n + triangle(run->n),
                                                       .maxima = &s->failed,
                                                       .max_count = 1}));
        if (!aim(s)) {
            s->exact = false;
            break;
        }
        try_lengths(s);
        AWAIT(s->at, run_add(run, "line search", s->values, DIFFERENCE_LENGTHS));
        move(s);
    }
    END(s->at);
}
