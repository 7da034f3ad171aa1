#include "method/admm/local_solve.h"

#include <float.h>
#include <math.h>

#include "base/vector.h"
#include "method/auto/search.h"

#define VALUE_NOISE 1e-6               /* of f_i: its rounding, if it is worked out in float32 */
#define BETTER_NORM 0.9                /* of the best so far: a gradient that counts as progress */
#define SAME_POINT (4 * DBL_EPSILON)   /* of x: a step that its rounding would undo */
#define SURE_STEP (1000 * DBL_EPSILON) /* of x: a step whose pair is more than rounding */

enum {
    MOST_STEPS = 50000,
    LEAST_PATIENCE = 20, /* steps in a row, with no lower value or gradient */
};

void local_solve_open(struct local_solve *solve, struct run *run, const double *p,
                      const double *centre, double precision)
{
    *solve = (struct local_solve){
        .run = run, .p = p, .centre = centre, .precision = precision, .weight = NAN};
    run_vectors(run, (double **[]){&solve->direction, &solve->start, &solve->start_g, &solve->g,
                                   &solve->gradient, &solve->trial, &solve->trial_gradient, NULL});
    lbfgs_start(&solve->lbfgs, run, LOCAL_SOLVE_PAIRS);
    lbfgs_make_all_room(&solve->lbfgs, run);
}

/* The other two terms are measured from the start, so that a small move is not lost in their
 * rounding. It leaves f_i's own gradient in `g`. */
static double evaluate(struct local_solve *s, const double *x, double *gradient)
{
    double added = 0;
    s->own_value = run_gradient(s->run, x, s->g);
    for (size_t i = 0; i < s->run->n; i++) {
        double move = x[i] - s->start[i], slope = s->p[i] + s->weight * (x[i] - s->centre[i]);
        added += move * (slope - s->weight * move / 2);
        gradient[i] = s->g[i] + slope;
    }
    return s->own_value + added;
}

static void start(struct local_solve *s, double weight)
{
    struct run *run = s->run;
    if (!(fabs(weight - s->weight) <= s->weight / 2)) {
        s->lbfgs.count = 0;
        s->scale = 1 / (run->constants.max_smoothness + weight);
    }
    s->weight = weight;
    vector_copy(run->n, s->start, run->x);
    s->best_value = s->value = evaluate(s, run->x, s->gradient);
    vector_copy(run->n, s->start_g, s->g);
    s->best_norm = vector_norm(run->n, s->gradient);
    s->steps = s->idle_steps = 0;
}

/* The curvature is at least `weight`, which bounds the error by the gradient. That may take as
 * many steps to shrink as the root of the condition number. */
static bool is_done(const struct local_solve *s)
{
    const struct run *run = s->run;
    double length = vector_distance(run->n, run->x, s->start);
    double patience = LEAST_PATIENCE + sqrt(run->constants.max_smoothness / s->weight);
    return !(vector_norm(run->n, s->gradient) > s->precision * s->weight * length) ||
           s->steps >= MOST_STEPS || s->idle_steps >= patience;
}

static void apply_scale(void *context, double *vector)
{
    const struct local_solve *s = context;
    vector_scale(s->run->n, vector, s->scale);
}

/* Leaves the point that it has found in `trial`, and returns the value there; or NaN. */
static double search_line(struct local_solve *s, double noise)
{
    size_t n = s->run->n;
    struct search search;
    search_start(&search, s->value, vector_dot(n, s->gradient, s->direction), noise);
    for (;;) {
        vector_blend(n, s->trial, 1, s->run->x, search.length, s->direction);
        double value = evaluate(s, s->trial, s->trial_gradient);
        double slope = vector_dot(n, s->trial_gradient, s->direction);
        bool is_finite = isfinite(value + slope);
        enum search_result result =
            search_judge(&search, is_finite ? value : DBL_MAX, is_finite ? slope : DBL_MAX);
        if (result != SEARCH_AGAIN)
            return result == SEARCH_ACCEPT ? value : (double)NAN;
    }
}

/* Returns false if it can get no further. */
static bool step(struct local_solve *s)
{
    struct run *run = s->run;
    size_t n = run->n;
    double noise = VALUE_NOISE * fabs(s->own_value), size = vector_norm(n, run->x);
    vector_blend(n, s->direction, -1, s->gradient, 0, s->gradient);
    lbfgs_apply(&s->lbfgs, s->direction, apply_scale, s);
    run->work += (double)(4 * n * s->lbfgs.count);
    if (vector_norm(n, s->direction) <= SAME_POINT * size)
        return false;
    double value = search_line(s, noise);
    if (isnan(value)) {
        s->lbfgs.count = 0;
        return false;
    }
    double *moved = s->direction, *change = s->gradient;
    vector_blend(n, moved, 1, s->trial, -1, run->x);
    vector_blend(n, change, 1, s->trial_gradient, -1, s->gradient);
    if (vector_norm(n, moved) > SURE_STEP * size && lbfgs_remember(&s->lbfgs, moved, change))
        s->scale = vector_dot(n, moved, change) / vector_dot(n, change, change);
    vector_copy(n, run->x, s->trial);
    vector_copy(n, s->gradient, s->trial_gradient);
    double norm = vector_norm(n, s->gradient);
    s->idle_steps++;
    if (value < s->best_value - noise || norm < BETTER_NORM * s->best_norm) {
        s->idle_steps = 0;
        s->best_value = fmin(s->best_value, value);
        s->best_norm = fmin(s->best_norm, norm);
    }
    s->value = value;
    s->steps++;
    return true;
}

static void measure_move(struct local_solve *s)
{
    size_t n = s->run->n;
    run_evaluate(s->run, s->run->x, s->g);
    vector_blend(n, s->start, 1, s->run->x, -1, s->start);
    vector_add(n, s->g, -1, s->start_g);
    s->squared_length = vector_dot(n, s->start, s->start);
    s->bend = vector_dot(n, s->start, s->g);
}

enum outcome local_solve_run(struct local_solve *solve, double weight)
{
    BEGIN(solve->at);
    start(solve, weight);
    while (!is_done(solve) && step(solve))
        AWAIT(solve->at, run_yield(solve->run));
    measure_move(solve);
    END(solve->at);
}
