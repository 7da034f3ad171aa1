#include "job/check.h"

#include <math.h>

#include "analysis/analysis.h"
#include "method/method.h"

static bool takes_key(const struct analysis *analysis, const struct setting_info *key)
{
    if (!key->of_problem)
        return analysis->minimizes || !key->of_tuning;
    return text_choice(key->name, "analysis|data") != NOT_FOUND ||
           text_choice(key->name, analysis->keys) != NOT_FOUND;
}

bool job_check_keys(const struct settings *settings, struct error *error)
{
    const struct analysis *analysis = settings->analysis;
    const struct setting_info *info;
    bool is_model = analysis != analysis_for(analysis->name, NULL);
    for (size_t i = 0; (info = setting_at(i)); i++)
        if (!settings_is_default(settings, i) && !takes_key(analysis, info))
            return FAIL(error, "%s does not apply to %s %s; leave it out", info->name,
                        is_model ? "model" : "analysis",
                        is_model ? settings->model->name : analysis->name);
    return true;
}

static bool check_method(const struct settings *settings, const struct topology *topology,
                         struct error *error)
{
    const struct method *method = settings->tuning.method;
    const struct setting_info *info;
    if (settings->tuning.basis == BASIS_HESSIAN && method->same_iterates)
        return FAIL(error,
                    "method %s sums Hessians by itself, so basis=hessian has nothing to add; leave "
                    "it out, or choose one of the papers' methods, such as gta",
                    method->name);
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

static bool check_secure(const struct settings *settings, struct error *error)
{
    const struct method *method = settings->tuning.method;
    if (settings->analysis->minimizes && !method->same_iterates)
        return FAIL(
            error,
            "method %s exchanges each site's own vectors with its neighbours, and masks hide "
            "only sums; a secure job takes the default method",
            method->name);
    if (settings->validate)
        return FAIL(error, "validate=sites gives each site's own scores, which a secure job hides");
    return settings->on_peer_loss == PEER_LOSS_WAIT ||
           FAIL(error, "a secure job cannot go on without a lost site, since totals with it and "
                       "without it would show its share; leave on-peer-loss at wait");
}

/* NULL if nothing in the job would show one site's own sums. */
static const char *find_singling_out(const struct settings *settings)
{
    if (settings->recipe && recipe_names_sites(settings->recipe))
        return SITE_NAME " would single it out, except in strata(" SITE_NAME ")";
    if (settings->errors == ERRORS_BY_SITE)
        return "se=site would show its own scores";
    if (settings->errors == ERRORS_BY_CLUSTER && !settings->recipe->clusters_stay)
        return "the sum of a cluster that only it has would be its own; if no cluster spans sites, "
               "use se=cluster:" SITE_NAME ":COLUMN";
    return NULL;
}

static const struct predictor *find_unbounded_spline(const struct formula *formula)
{
    for (size_t i = 0; formula && i < formula->predictor_count; i++) {
        const struct predictor *predictor = &formula->predictors[i];
        if (predictor->is_used && predictor->knots && isnan(predictor->knots->boundary[0]))
            return predictor;
    }
    return NULL;
}

bool job_check_policy(const struct settings *settings, const struct policy *policy,
                      const char *site, struct error *error)
{
    const struct predictor *spline = find_unbounded_spline(settings_formula(settings));
    if (policy->requires_masks && !settings->secure)
        return FAIL(error,
                    "%s has `secure = required`, and this job is not secure; give it --secure",
                    site);
    if (policy->requires_masks && find_singling_out(settings))
        return FAIL(error, "%s has `secure = required`, and %s", site, find_singling_out(settings));
    return !spline || policy_least_rows(policy) < 2 ||
           FAIL(error,
                "%s: its %s does not allow %.200s to take the least and the greatest value for "
                "knots; give it Boundary.knots",
                site, policy_floor_name(policy), spline->name);
}

bool job_check(const struct settings *settings, const struct topology *topology,
               struct error *error)
{
    const struct analysis *analysis = settings->analysis;
    return job_check_keys(settings, error) &&
           (!settings->secure || check_secure(settings, error)) &&
           (!analysis->check || analysis->check(settings, error)) &&
           (!analysis->minimizes || check_method(settings, topology, error));
}

struct job_labels job_labels(const struct settings *settings)
{
    const struct tuning *tuning = &settings->tuning;
    struct job_labels labels = {settings->analysis->name, "", "", 0};
    if (settings->model)
        labels.model = settings->model->name;
    if (settings->analysis->minimizes) {
        labels.method = tuning->method->name;
        labels.tol = tuning->iterations ? 0 : tuning_tol(tuning);
    }
    return labels;
}
