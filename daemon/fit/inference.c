#include "fit/inference.h"

#include <math.h>
#include <stdlib.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"

enum { MOST_NAMED = 6, MOST_NEWTON_STEPS = 12, MOST_WARNINGS = 10 };

#define LEAST_PIVOT 1e-11 /* 1 - R^2 of a feature on those before it */
#define SETTLED 0.5

static bool is_feature(const struct inference *inference, size_t i)
{
    return i < inference->schema->features * inference->glm->classes;
}

/* Appends the features with the largest entries in the first `count` of `weights`, which it spoils.
 */
static void name_features(const struct inference *inference, double *weights, size_t count,
                          double least_share, struct buffer *out)
{
    size_t classes = inference->glm->classes;
    count = MIN(count, inference->schema->features * classes);
    double peak = vector_peak(count, weights);
    for (size_t named = 0; named <= MOST_NAMED; named++) {
        size_t best = 0;
        for (size_t i = 1; i < count; i++)
            best = fabs(weights[i]) > fabs(weights[best]) ? i : best;
        if (!count || fabs(weights[best]) <= least_share * peak)
            return;
        buffer_print(out, named == MOST_NAMED ? " and more" : named ? ", '" : "'");
        if (named < MOST_NAMED) {
            schema_feature_name(inference->schema, best / classes, out);
            buffer_print(out, "'");
        }
        vector_zero(classes, weights + best / classes * classes);
    }
}

static enum outcome add_up(struct inference *inference)
{
    size_t n = inference->run->n;
    return barrier_tally(inference->run->barrier,
                         (struct tally){.sums = inference->sums, .sum_count = triangle(n) + n});
}

static void measure(struct inference *inference)
{
    struct run *run = inference->run;
    run->objective->hessian(run->objective, inference->point, inference->sums);
    run_evaluate(run, inference->point, inference->sums + triangle(run->n));
    run->work += run->objective->hessian_work;
}

/* Makes entry i stand alone, with no gradient. */
static void isolate(struct inference *inference, size_t i)
{
    size_t n = inference->run->n;
    vector_zero(i, inference->sums + triangle(i));
    for (size_t later = i; later < n; later++)
        inference->sums[triangle(later) + i] = later == i;
    inference->sums[triangle(n) + i] = 0;
}

/* After factoring has failed at row i: how that entry follows from those before it. */
static double *dependence_at(struct inference *inference, size_t i)
{
    vector_zero(inference->run->n, inference->step);
    vector_copy(i, inference->step, inference->factor + triangle(i));
    cholesky_solve_transposed(i, inference->factor, inference->step);
    return inference->step;
}

static void warn_of_alias(struct inference *inference, size_t i, double *dependence)
{
    struct buffer text = {0}, others = {0};
    name_features(inference, dependence, i, 1e-6, &others);
    buffer_print(&text, "'");
    schema_feature_name(inference->schema, i, &text);
    buffer_print(&text, "' is %s%s, so its coefficient is not defined, and is given as 0",
                 others.size ? "collinear with " : "constant, and so collinear with an intercept",
                 buffer_text(&others));
    if (inference->warnings->count <= MOST_WARNINGS)
        strings_add(inference->warnings,
                    inference->warnings->count < MOST_WARNINGS
                        ? buffer_text(&text)
                        : "more features are collinear: those without a standard error");
    buffer_free(&text);
    buffer_free(&others);
}

/* At x = 0 every row has the same curvature, so the Hessian has the design's own rank. As in R, of
 * collinear features the later one gives way. A softmax always has one class too many. */
static void find_aliases(struct inference *inference)
{
    size_t n = inference->run->n;
    double *model = inference->run->monitor.mean, greatest = 0;
    for (size_t i = 0; i < n; i++)
        greatest = fmax(greatest, inference->sums[triangle(i) + i]);
    for (size_t i = 0; i < n; i++)
        if (inference->sums[triangle(i) + i] <= 1e-14 * greatest) /* a constant, once centred */
            for (size_t j = 0; j < n; j++)
                inference->sums[triangle(MAX(i, j)) + MIN(i, j)] = 0;
    inference->rank = n;
    for (size_t i = 0;
         (i = cholesky_factor(n, i, inference->sums, 0, LEAST_PIVOT, inference->factor)) < n;) {
        double *dependence = dependence_at(inference, i);
        if (inference->glm->classes == 1 && is_feature(inference, i)) {
            vector_add(i, model, model[i], dependence);
            model[i] = 0;
            warn_of_alias(inference, i, dependence);
        }
        inference->aliased[i] = true;
        inference->rank--;
        isolate(inference, i);
    }
}

static bool refuse_separation(struct inference *inference, double *direction)
{
    struct buffer names = {0};
    name_features(inference, direction, inference->run->n, 0.02, &names);
    error_set(inference->run->error,
              "%s by %s, so the coefficients would grow without end; add a penalty with --l2, or "
              "leave that out with --ignore",
              inference->glm->model->target == TARGET_COUNT
                  ? "rows with a count of 0 are separable from the rest"
                  : "the classes are separable, wholly or in part,",
              names.size ? buffer_text(&names) : "the intercept");
    buffer_free(&names);
    return false;
}

/* Sets `step` to Newton's, and `reach` to the most that it changes a score at this node. */
static bool take_newton_step(struct inference *inference)
{
    struct run *run = inference->run;
    size_t n = run->n;
    for (size_t i = 0; i < n; i++)
        if (inference->aliased[i])
            isolate(inference, i);
    size_t flat = cholesky_factor(n, 0, inference->sums, 0, 1e-14, inference->factor);
    if (flat < n) {
        dependence_at(inference, flat)[flat] = -1;
        return refuse_separation(inference, inference->step);
    }
    vector_blend(n, inference->step, -1, inference->sums + triangle(n), 0, inference->point);
    cholesky_solve(n, inference->factor, inference->step);
    cholesky_solve_transposed(n, inference->factor, inference->step);
    inference->reach = glm_largest_score(run->objective, inference->step);
    return true;
}

/* Each coefficient is some v . x, whose variance is dispersion |inverse(L) v|^2 / M. */
static void find_std_errors(struct inference *inference)
{
    const struct glm_terms *glm = inference->glm;
    const double *scale = glm->scaling->scale, *centre = glm->scaling->centre;
    size_t n = inference->run->n;
    double dispersion = 1, *v = inference->step;
    if (glm->model->target == TARGET_NUMBER) {
        inference->degrees_of_freedom = glm->total - (double)inference->rank;
        if (inference->degrees_of_freedom <= 0) {
            strings_add(
                inference->warnings,
                "there are no standard errors, since there are no more rows than coefficients");
            return;
        }
        dispersion = 2 * inference->run->monitor.value * glm->total / inference->degrees_of_freedom;
    }
    inference->std_errors = run_vector(inference->run);
    for (size_t i = 0; i < n; i++) {
        vector_zero(n, v);
        for (size_t j = 0; !is_feature(inference, i) && centre && j < i; j++)
            v[j] = inference->aliased[j] ? 0 : -centre[j] / (scale ? scale[j] : 1);
        v[i] = is_feature(inference, i) && scale ? 1 / scale[i] : 1;
        cholesky_solve(n, inference->factor, v);
        inference->std_errors[i] =
            inference->aliased[i] ? (double)NAN : sqrt(dispersion / glm->total) * vector_norm(n, v);
    }
}

/* Too large for a Hessian. A total loss below log 2 still proves that every row is on its side. */
static bool check_without_hessian(struct inference *inference)
{
    const struct run *run = inference->run;
    struct error text;
    if (model_classifies(inference->glm->model) &&
        run->monitor.value * inference->glm->total < M_LN2) {
        vector_copy(run->n, inference->step, run->monitor.mean);
        return refuse_separation(inference, inference->step);
    }
    error_set(&text,
              "with more than %d coefficients there are no standard errors, and no check for "
              "collinear features",
              MAX_HESSIAN_SIDE);
    strings_add(inference->warnings, text.text);
    return true;
}

/* A finite optimum exists if a Newton step changes no score by as much as 1: its linear prediction
 * then gives valid fitted values that solve the score equations. If there is none, every step
 * changes some score by 1 or more, however far out it starts. */
enum outcome inference_run(struct inference *inference)
{
    struct run *run = inference->run;
    size_t n = run->n;
    bool least_squares = inference->glm->model->target == TARGET_NUMBER;
    BEGIN(inference->at);
    run_vectors(run, (double **[]){&inference->point, &inference->step, NULL});
    if (n > MAX_HESSIAN_SIDE)
        return check_without_hessian(inference) ? OUTCOME_DONE : OUTCOME_FAILED;
    inference->sums = run_block(run, triangle(n) + n, sizeof(double));
    inference->factor = run_block(run, triangle(n), sizeof(double));
    inference->aliased = run_block(run, n, sizeof(bool));
    measure(inference);
    AWAIT(inference->at, add_up(inference));
    find_aliases(inference);
    run->barriers++;

    vector_copy(n, inference->point, run->monitor.mean);
    while (!least_squares) {
        measure(inference);
        AWAIT(inference->at, add_up(inference));
        REQUIRE(take_newton_step(inference));
        AWAIT(inference->at, barrier_tally(run->barrier, (struct tally){.maxima = &inference->reach,
                                                                        .max_count = 1}));
        if (inference->reach < SETTLED)
            break;
        REQUIRE(++inference->newton_steps < MOST_NEWTON_STEPS ||
                refuse_separation(inference, inference->step));
        vector_add(n, inference->point, fmin(1, 4 / inference->reach), inference->step);
    }
    if (inference->glm->classes == 1 && run->monitor.verdict == VERDICT_CONVERGED)
        find_std_errors(inference);
    END(inference->at);
}
