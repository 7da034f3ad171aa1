#include "analysis/regression/check.h"

#include <math.h>

#include "method/method.h"

static bool check_response(const struct settings *settings, const struct formula *formula,
                           struct error *error)
{
    enum target target = settings->model->target;
    if (formula->response == RESPONSE_SURVIVAL && target != TARGET_SURVIVAL)
        return FAIL(error, "Surv() is for --model cox, or --analysis survival");
    if (formula->response == RESPONSE_COUNTS && target != TARGET_SHARE)
        return FAIL(error, "cbind(successes, failures) is for --model logistic");
    if (target == TARGET_SHARE && *settings->weights)
        return FAIL(error,
                    "cbind() counts the rows by itself, so multiply its counts by the weights");
    return !formula->response_is_factor || model_classifies(settings->model) ||
           FAIL(error, "the response is a factor, and a %s model needs a number",
                settings->model->name);
}

static bool check_formula(const struct settings *settings, struct error *error)
{
    const struct formula *formula = settings_formula(settings);
    const struct model *model = settings->model;
    if (model->target == TARGET_SURVIVAL && (!formula || formula->response != RESPONSE_SURVIVAL))
        return FAIL(
            error,
            "a Cox model needs a formula, such as --formula 'Surv(time, status) ~ age + sex'");
    if ((formula && !model_has_scores(model)) ||
        (settings->recipe && model->target == TARGET_QUADRATIC))
        return FAIL(error, "a %s model takes no %s", model->name,
                    formula ? "formula" : "where or se");
    if (!formula)
        return true;
    if (*settings->target)
        return FAIL(error, "the formula names the response, so leave target out");
    if (formula_has(formula, PREDICTOR_STRATA) && model->target != TARGET_SURVIVAL)
        return FAIL(error, "strata() is for --model cox; here, make it a factor()");
    if (formula_has(formula, PREDICTOR_OFFSET) && model->target == TARGET_MANY_CLASSES)
        return FAIL(error,
                    "a softmax model takes no offset(), which would be the same for every class");
    return check_response(settings, formula, error);
}

static bool check_errors(const struct settings *settings, struct error *error)
{
    if (!settings->errors || settings_infers(settings, settings->l2))
        return true;
    if (!settings->model->likelihood)
        return FAIL(error, "se: a %s model has no standard errors", settings->model->name);
    return FAIL(error,
                "se: there are no standard errors with a penalty, iterations or inference=no");
}

static bool check_folds(const struct settings *settings, struct error *error)
{
    const struct model *model = settings->model;
    const char *key = settings->validate ? "validate" : settings->chooses_l1 ? "l1" : "l2";
    if (model->has_theta && settings->tuning.iterations)
        return FAIL(error, "theta changes the loss until the fit settles, so a negative binomial "
                           "cannot take iterations");
    if (!settings->validate && !settings_choose_penalty(settings))
        return true;
    if (settings->chooses_l1 && settings->chooses_l2)
        return FAIL(error, "cross-validation chooses one penalty; give the other as a number");
    if (settings->validate && *settings->weights)
        return FAIL(error, "validate scores every row once, so it takes no weights");
    if (!model->loss || settings_fit_shape(settings))
        return FAIL(error, "%s: %s %s cannot be cross-validated", key,
                    model->has_delta ? "with delta=auto, model" : "model", model->name);
    return !settings->validate || !settings->recipe || !recipe_names_sites(settings->recipe) ||
           FAIL(error, "validate: a model that names " SITE_NAME
                       " says nothing of a site that it has not seen");
}

bool regression_check(const struct settings *settings, struct error *error)
{
    if (!settings->model)
        return FAIL(error, "the job names no model; give one, such as --model logistic");
    if (*settings->positive && settings->model->target != TARGET_TWO_CLASSES &&
        settings->model->target != TARGET_SURVIVAL)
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
    if (settings_have_plugin(settings) && (*settings->weights || settings->tuning.batch))
        return FAIL(error, "a plug-in sees all of its columns and rows at once, so weights and "
                           "batch do not apply");
    if (settings_have_plugin(settings) && settings->tuning.basis == BASIS_HESSIAN)
        return FAIL(error, "a plug-in gives no Hessian, so it cannot take basis=hessian");
    if (settings->model->target == TARGET_QUADRATIC &&
        (*settings->categorical || *settings->weights || settings->missing ||
         settings->tuning.batch))
        return FAIL(error, "a quadratic has no rows of data, so categorical, weights, missing and "
                           "batch do not apply");
    return check_formula(settings, error) && check_errors(settings, error) &&
           check_folds(settings, error);
}
