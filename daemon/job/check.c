#include "job/check.h"

#include <math.h>

#include "method/method.h"

static bool check_model(const struct settings *settings, struct error *error)
{
    if (!settings->model)
        return FAIL(error, "the job names no model; give one, such as --model logistic");
    if (*settings->positive && settings->model->target != TARGET_TWO_CLASSES)
        return FAIL(error, "positive applies to two-class models, not to %s",
                    settings->model->name);
    if (settings->delta != 1 && !settings->model->has_delta)
        return FAIL(error, "delta applies to huber, not to %s", settings->model->name);
    if (isnan(settings->delta) && settings->tuning.iterations)
        return FAIL(error, "delta=auto changes the loss until the fit settles, so it cannot take "
                           "iterations; give delta as a number");
    if (settings->l1 > 0 && !settings->tuning.method->takes_l1)
        return FAIL(
            error,
            "method %s needs a smooth objective, so it cannot take l1; use the default method",
            settings->tuning.method->name);
    if (settings->model->target == TARGET_PLUGIN && (*settings->weights || settings->tuning.batch))
        return FAIL(error, "a plug-in sees all of its columns and rows at once, so weights and "
                           "batch do not apply");
    if (settings->model->target == TARGET_QUADRATIC &&
        (*settings->categorical || *settings->weights || settings->missing ||
         settings->tuning.batch))
        return FAIL(error, "a quadratic has no rows of data, so categorical, weights, missing and "
                           "batch do not apply");
    return true;
}

bool job_check(const struct settings *settings, const struct topology *topology,
               struct error *error)
{
    const struct method *method = settings->tuning.method;
    const struct setting_info *info;
    if (!check_model(settings, error))
        return false;
    for (size_t i = 0; (info = setting_at(i)); i++)
        if (info->of_method && !settings_is_default(settings, i) &&
            text_choice(info->name, method->keys) == NOT_FOUND)
            return FAIL(error, "method %s has no key '%s'; its keys are %s", method->name,
                        info->name, method->keys);
    if (settings->tuning.delivery == DELIVERY_DEADLINE && method->no_deadline)
        return FAIL(error,
                    "method %s cannot be right with delivery=deadline: %s; use delivery=resend",
                    method->name, method->no_deadline);
    if (settings->tuning.codec.kind == CODEC_BOUNDED && settings->tuning.codec.size == 0 &&
        method->codec.kind != CODEC_BOUNDED)
        return FAIL(error,
                    "method %s has no epsilon of its own, so the codec needs one: bounded:EPSILON",
                    method->name);
    return !method->check || method->check(&settings->tuning, topology, error) ||
           FAIL_IN(error, "method %s", method->name);
}

struct job_labels job_labels(const struct settings *settings)
{
    const struct tuning *tuning = &settings->tuning;
    return (struct job_labels){"regression", settings->model->name, tuning->method->name,
                               tuning->iterations ? 0 : tuning_tol(tuning)};
}
