#include "method/method.h"

#include <math.h>
#include <strings.h>

#include "base/memory.h"

extern const struct method auto_method, intsync_method, gd_method, igdds_method, dgd_method,
    adc_dgd_method, near_dgd_method, vra_method, robust_push_pull_method, vra_gt_method,
    gt_hsgd_method, decaying_gt_method, gta_method, ic_gt_method;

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

static bool check_model(const struct settings *settings, struct error *error)
{
    if (!settings->model)
        return FAIL(error, "the job names no model; give one, such as --model logistic");
    if (*settings->positive && settings->model->target != TARGET_TWO_CLASSES)
        return FAIL(error, "positive applies to two-class models, not to %s",
                    settings->model->name);
    if (settings->delta != 1 && !settings->model->has_delta)
        return FAIL(error, "delta applies to huber, not to %s", settings->model->name);
    if (isnan(settings->delta) && settings->iterations)
        return FAIL(error, "delta=auto changes the loss until the fit settles, so it cannot take "
                           "iterations; give delta as a number");
    if (settings->l1 > 0 && !settings->method->takes_l1)
        return FAIL(
            error,
            "method %s needs a smooth objective, so it cannot take l1; use the default method",
            settings->method->name);
    if (settings->model->target == TARGET_PLUGIN && (*settings->weights || settings->batch))
        return FAIL(error, "a plug-in sees all of its columns and rows at once, so weights and "
                           "batch do not apply");
    if (settings->model->target == TARGET_QUADRATIC &&
        (*settings->categorical || *settings->weights || settings->missing || settings->batch))
        return FAIL(error, "a quadratic has no rows of data, so categorical, weights, missing and "
                           "batch do not apply");
    return true;
}

bool method_check_job(const struct settings *settings, const struct topology *topology,
                      struct error *error)
{
    const struct method *method = settings->method;
    const struct setting_info *info;
    if (!check_model(settings, error))
        return false;
    for (size_t i = 0; (info = setting_at(i)); i++)
        if (info->of_method && !settings_is_default(settings, i) &&
            text_choice(info->name, method->keys) == NOT_FOUND)
            return FAIL(error, "method %s has no key '%s'; its keys are %s", method->name,
                        info->name, method->keys);
    if (settings->delivery == DELIVERY_DEADLINE && method->no_deadline)
        return FAIL(error,
                    "method %s cannot be right with delivery=deadline: %s; use delivery=resend",
                    method->name, method->no_deadline);
    if (settings->codec.kind == CODEC_BOUNDED && settings->codec.size == 0 &&
        method->codec.kind != CODEC_BOUNDED)
        return FAIL(error,
                    "method %s has no epsilon of its own, so the codec needs one: bounded:EPSILON",
                    method->name);
    return !method->check || method->check(settings, topology, error) ||
           FAIL_IN(error, "method %s", method->name);
}

double method_margin(const struct matrix *matrix, uint64_t times)
{
    return matrix && times % 2 ? 1 + pow(fmin(matrix->spectrum.least, 0), (double)times) : 1;
}

double method_lazy_margin(const struct matrix *matrix, double share)
{
    return fmin(2 - share + share * matrix->spectrum.least, 1);
}

struct schedule method_fading(double first, double power)
{
    return (struct schedule){first * pow(100, power), 100, power};
}
