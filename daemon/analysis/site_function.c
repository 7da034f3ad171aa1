#include "analysis/site_function.h"

#include <inttypes.h>

static bool fail(struct study *study)
{
    if (study_is_discreet(study))
        error_set(&study->shareable, "it cannot use its function; its own status says why");
    return study_fail_here(study);
}

/* The rows are out of sight, so the function's word is taken for how many there are. */
static bool check_policy(const struct study *study, const struct policy *policy)
{
    if (*study->settings->where)
        return FAIL(study->error, "the plug-in is a function, so there are no rows for `where`");
    if (policy->min_change)
        return FAIL(study->error, "meshfit does not see a function's rows, so it cannot keep to "
                                  "min-change; to allow one, set that to 0");
    return study->function->rows >= policy_least_rows(policy) ||
           FAIL(study->error,
                "%s is %" PRIu64 ", and its function has `rows` of %" PRIu64
                "; tell meshfit.serve how many stand behind it",
                policy_floor_name(policy), policy_least_rows(policy), study->function->rows);
}

enum outcome site_function_open(struct study *study)
{
    const struct resources *resources = study->resources;
    if (!settings_have_plugin(study->settings) || !resources->function)
        return OUTCOME_DONE;
    enum outcome outcome = resources->function(resources->context, study->settings->plugin,
                                               &study->function, study->error);
    REQUIRE((outcome != OUTCOME_FAILED &&
             (!study->function || check_policy(study, &resources->policy))) ||
            fail(study));
    study->gate->fault = study->function ? &study->function->fault : NULL;
    return outcome;
}

bool site_function_check(struct study *study)
{
    if (!study->function || !*study->function->fault.text)
        return true;
    *study->error = study->function->fault;
    study->bad_input = false;
    return fail(study);
}
