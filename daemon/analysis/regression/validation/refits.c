#include "analysis/regression/validation/refits.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/regression/validation/fold_sums.h"
#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"
#include "data/folds.h"

enum {
    MOST_HESSIAN_NUMBERS = 1 << 24,
    SQUARES_PER_FOLD = 4 /* with its factor, its sum and that's messages */
};

#define VALUE_ROUNDING 1e-12
#define SHORTER 0.25 /* after a step that has not gone down */

static size_t fold_count(const struct problem *problem)
{
    const struct settings *settings = problem->settings;
    return MAX(settings->validate ? problem->study->sites.names->count : 0,
               settings_choose_penalty(settings) ? FOLDS : 0);
}

static size_t sites_with_rows(const struct study *study)
{
    size_t count = 0;
    for (size_t i = 0; i < study->sites.names->count; i++)
        count += study->sites.rows[i] > 0;
    return count;
}

bool refits_check(const struct problem *problem, struct error *error)
{
    const struct study *study = problem->study;
    size_t n = problem->objective->size, folds = fold_count(problem);
    if (!folds)
        return true;
    if (problem->settings->validate && (sites_with_rows(study) < 2 || folds > MAX_VALIDATED_SITES))
        return FAIL(error, "validate=sites takes from 2 to %d sites with rows",
                    MAX_VALIDATED_SITES);
    if (n > MAX_FOLD_COEFFICIENTS || folds * n * n > MOST_HESSIAN_NUMBERS)
        return FAIL(
            error, "%zu folds take at most %.0f coefficients, and this model has %zu; %s", folds,
            floor(fmin(MAX_FOLD_COEFFICIENTS, sqrt(MOST_HESSIAN_NUMBERS / (double)folds))), n,
            problem->settings->validate ? "leave validate out" : "give the penalty as a number");
    return problem->settings->validate ||
           (study->sites.all_rows >= 2 * FOLDS && problem->schema->features) ||
           FAIL(error, "cross-validation takes at least %d rows and one feature", 2 * FOLDS);
}

void refits_footprint(const struct problem *problem, struct footprint *footprint)
{
    double n = (double)problem->objective->size;
    footprint_add(footprint,
                  SQUARES_PER_FOLD * (double)fold_count(problem) * n * n * sizeof(double), NULL);
}

void refits_open(struct refits *refits)
{
    size_t n = refits->n = refits->problem->objective->size, count = refits->folds * refits->each;
    refits->fits = NEW(struct refit, count);
    for (size_t f = 0; f < count; f++) {
        double *x = NEW(double, 3 * n);
        refits->fits[f] =
            (struct refit){f / refits->each, .x = x, .gradient = x + n, .goal = x + 2 * n};
    }
    refits->weights = NEW(double, refits->folds);
    refits->hessians = NEW(struct proximal, refits->folds);
    refits->open = NEW(size_t, count);
    refits->sums = NEW(double, count *(FOLD_SCALARS + n) + refits->folds * triangle(n));
}

void refits_free(struct refits *refits)
{
    for (size_t f = 0; refits->fits && f < refits->folds * refits->each; f++)
        free(refits->fits[f].x);
    for (size_t f = 0; refits->hessians && f < refits->folds; f++)
        proximal_free(&refits->hessians[f]);
    free(refits->fits);
    free(refits->weights);
    free(refits->hessians);
    free(refits->open);
    free(refits->sums);
    *refits = (struct refits){0};
}

void refit_follow(const struct refits *refits, struct refit *fit, const struct refit *from)
{
    if (fit != from)
        vector_copy(2 * refits->n, fit->x, from->x);
    fit->loss = from->loss;
    fit->held_out_loss = from->held_out_loss;
    fit->is_measured = true;
    fit->is_done = false;
}

/* Steps */

/* 0 for an intercept, which has no penalty. */
static double inverse_scale(const struct refits *refits, size_t p)
{
    const struct problem *problem = refits->problem;
    size_t feature = p / problem->glm.classes;
    return feature == problem->schema->features ? 0
           : problem->scaling.scale             ? 1 / problem->scaling.scale[feature]
                                                : 1;
}

static double penalty_at(const struct refits *refits, const struct refit *fit, const double *x)
{
    double sum = 0;
    for (size_t p = 0; p < refits->n; p++) {
        double size = fabs(x[p]) * inverse_scale(refits, p);
        sum += size > 0 ? (fit->l1 + fit->l2 / 2 * size) * size : 0;
    }
    return sum;
}

static double variance_of(const struct refits *refits, const struct refit *fit)
{
    const struct bound *bound = &refits->problem->bound;
    double unit = bound_unit(bound, fit->loss);
    return unit * unit * bound->rows;
}

static double find_goal(const struct refits *refits, const struct refit *fit, double l1, double l2,
                        double *goal)
{
    size_t n = refits->n;
    double *gradient = NEW(double, 3 * n), *diagonal = gradient + n, *thresholds = diagonal + n;
    for (size_t p = 0; p < n; p++) {
        double inverse = inverse_scale(refits, p);
        diagonal[p] = l2 * inverse * inverse;
        gradient[p] = fit->gradient[p] + diagonal[p] * fit->x[p];
        thresholds[p] = inverse > 0 ? l1 * inverse : 0;
    }
    double gain =
        proximal_step(&refits->hessians[fit->fold], fit->x, gradient, diagonal, thresholds, goal);
    free(gradient);
    pulse_beat(refits->problem->glm.workers.pulse);
    return gain > 0 ? gain / variance_of(refits, fit) : 0;
}

double refit_gain(const struct refits *refits, const struct refit *fit, double l1, double l2)
{
    double *goal = memory_copy(fit->x, refits->n, sizeof(double));
    double gain = find_goal(refits, fit, l1, l2, goal);
    free(goal);
    return gain;
}

static void aim(const struct refits *refits, struct refit *fit, const double *guess)
{
    vector_copy(refits->n, fit->goal, guess);
    fit->gain = find_goal(refits, fit, fit->l1, fit->l2, fit->goal);
    fit->length = 1;
    fit->is_done = fit->gain <= refits->tolerance;
}

static void find_trial(const struct refits *refits, const struct refit *fit, double *point)
{
    vector_blend(refits->n, point, 1 - fit->length, fit->x, fit->length, fit->goal);
}

/* Rounds */

/* The open fit whose point gives a fold its Hessian: the middle one; or NOT_FOUND. */
static size_t choose_for_hessian(const struct refits *refits, size_t fold)
{
    size_t first = 0, count = 0;
    for (size_t k = 0; k < refits->open_count; k++)
        if (refits->fits[refits->open[k]].fold == fold && !count++)
            first = k;
    return count && refits->has_hessians ? first + count / 2 : NOT_FOUND;
}

/* Returns how many numbers there are to sum. */
static size_t measure(struct refits *refits)
{
    const struct model *model = refits->problem->glm.model;
    size_t n = refits->n, count = refits->open_count * (FOLD_SCALARS + n);
    double *points = NEW(double, refits->open_count *n);
    for (size_t k = 0; k < refits->open_count; k++)
        find_trial(refits, &refits->fits[refits->open[k]], points + k * n);
    fold_sums_evaluate(refits, points, refits->sums);
    bool is_constant = model->target == TARGET_NUMBER && !model->piecewise;
    refits->has_hessians = !refits->hessians[refits->fits[refits->open[0]].fold].hessian ||
                           (!is_constant && refits->rounds % refits->rounds_per_hessian == 0);
    for (size_t fold = 0; fold < refits->folds; fold++) {
        size_t k = choose_for_hessian(refits, fold);
        if (k == NOT_FOUND)
            continue;
        fold_sums_hessian(refits, fold, points + k * n, refits->sums + count);
        count += triangle(n);
    }
    free(points);
    return count;
}

static double fitted_weight(const struct refits *refits, size_t fold)
{
    return fmax(refits->problem->glm.total - refits->weights[fold], DBL_MIN);
}

/* Returns whether the fit has moved to its trial point. */
static bool judge_trial(struct refits *refits, struct refit *fit, const double *sums)
{
    double *point = NEW(double, refits->n);
    find_trial(refits, fit, point);
    if (!fit->is_measured)
        refits->weights[fit->fold] = sums[HELD_OUT_WEIGHT];
    double weight = fitted_weight(refits, fit->fold), loss = sums[FITTED_LOSS] / weight;
    double before = fit->loss + penalty_at(refits, fit, fit->x);
    bool is_lower =
        !fit->is_measured || (sums[OVERFLOWS] == 0 && loss + penalty_at(refits, fit, point) <=
                                                          before + VALUE_ROUNDING * fabs(before));
    if (is_lower) {
        vector_copy(refits->n, fit->x, point);
        vector_blend(refits->n, fit->gradient, 1 / weight, sums + FOLD_SCALARS, 0, point);
        fit->loss = loss;
        fit->held_out_loss = sums[HELD_OUT_LOSS] / refits->weights[fit->fold];
        fit->is_measured = true;
    }
    free(point);
    return is_lower;
}

/* A Hessian from a point that was no better may be anything, so the old one stays. */
static void follow_sums(struct refits *refits)
{
    size_t n = refits->n;
    const double *hessian = refits->sums + refits->open_count * (FOLD_SCALARS + n);
    bool *has_moved = NEW(bool, refits->open_count);
    for (size_t k = 0; k < refits->open_count; k++)
        has_moved[k] = judge_trial(refits, &refits->fits[refits->open[k]],
                                   refits->sums + k * (FOLD_SCALARS + n));
    for (size_t fold = 0; fold < refits->folds; fold++) {
        size_t k = choose_for_hessian(refits, fold);
        if (k != NOT_FOUND && has_moved[k])
            proximal_set_hessian(&refits->hessians[fold], n, hessian,
                                 refits->problem->glm.total / fitted_weight(refits, fold));
        hessian += k == NOT_FOUND ? 0 : triangle(n);
    }
    for (size_t k = 0; k < refits->open_count; k++) {
        struct refit *fit = &refits->fits[refits->open[k]];
        if (has_moved[k])
            aim(refits, fit, fit->x);
        else
            fit->is_done = (fit->length *= SHORTER) * fit->gain <= refits->tolerance;
    }
    free(has_moved);
}

static bool list_open(struct refits *refits)
{
    refits->open_count = 0;
    for (size_t f = 0; f < refits->folds * refits->each; f++)
        if (!refits->fits[f].is_done)
            refits->open[refits->open_count++] = f;
    return refits->open_count > 0;
}

enum outcome refits_run(struct refits *refits)
{
    struct study *study = refits->problem->study;
    BEGIN(refits->at);
    for (size_t f = 0; f < refits->folds * refits->each; f++) {
        struct refit *fit = &refits->fits[f];
        if (fit->is_measured && !fit->is_done)
            aim(refits, fit, f % refits->each ? fit[-1].goal : fit->x);
    }
    for (refits->rounds = 0; refits->rounds < refits->most_rounds && list_open(refits);
         refits->rounds++) {
        refits->sum_count = measure(refits);
        AWAIT(refits->at, gate_add(study->gate, "gradients of folds", study->rows, refits->sums,
                                   refits->sum_count));
        study->solver->run.barriers++;
        follow_sums(refits);
    }
    END(refits->at);
}
