/* A job: everything that all nodes must have alike. One table describes each key, and parsing,
 * comparing, writing and help all work from it. */
#ifndef MESHFIT_ANALYSIS_SETTINGS_H
#define MESHFIT_ANALYSIS_SETTINGS_H

#include "data/formula/recipe.h"
#include "data/schema.h"
#include "method/tuning.h"
#include "model/loss.h"

enum peer_loss { PEER_LOSS_WAIT, PEER_LOSS_CONTINUE };
enum peer_return { PEER_RETURN_KEEP, PEER_RETURN_REFIT };

enum standard_errors { ERRORS_USUAL, ERRORS_ROBUST, ERRORS_BY_SITE, ERRORS_BY_CLUSTER };
enum validation { VALIDATE_NO, VALIDATE_SITES };

enum { MAX_SETTINGS = 64 };

struct analysis;

/* A number or schedule that is NaN stands for "auto". */
struct settings {
    char *texts[MAX_SETTINGS]; /* each key's value, spelled in one way only */

    const struct analysis *analysis;
    const char *data; /* a name, which each node's own configuration maps to a file */
    const struct model *model;
    const char *plugin; /* likewise a name */
    double l2, l1, delta;
    bool no_intercept, inference;
    const char *target, *ignore, *categorical, *weights, *positive, *by;
    unsigned missing;
    const char *missing_codes, *not_missing;
    const char *formula, *where, *se;
    unsigned validate;

    /* These follow from the keys. A penalty that cross-validation is to choose is tiny until then.
     */
    struct recipe *recipe; /* or NULL */
    enum standard_errors errors;
    bool chooses_l1, chooses_l2;

    bool secure;
    unsigned on_peer_loss, on_peer_return;
    double peer_timeout;
    struct tuning tuning;
};

struct setting_info {
    const char *name, *fallback, *help;
    bool of_problem; /* it says what is fitted to what; the others only say how */
    bool of_tuning;  /* only an analysis that minimizes takes it */
    bool of_method;  /* only some methods take it */
};

/* NULL past the last key. */
const struct setting_info *setting_at(size_t index);

/* The index of a key, or NOT_FOUND. */
size_t setting_find(const char *name);

/* Each fills in settings that hold nothing yet, with the defaults or a copy. Free them afterwards.
 */
void settings_start(struct settings *settings);
void settings_copy(struct settings *settings, const struct settings *from);

/* Fails on an unknown key or a bad value, and then changes nothing. */
bool settings_set(struct settings *settings, const char *name, const char *value,
                  struct error *error);

/* Takes "key=value". */
bool settings_assign(struct settings *settings, const char *assignment, struct error *error);

/* Stops at the first that fails. */
bool settings_assign_all(struct settings *settings, char *const *assignments, size_t count,
                         struct error *error);
bool settings_is_default(const struct settings *settings, size_t index);

/* The first key of the problem in which the two differ, or NULL. */
const char *settings_other_problem(const struct settings *a, const struct settings *b);

/* Adds "key=value" for each key that is not at its default. Since the others are left out, a
 * release with more keys still agrees with an older one on a job that both can run. */
void settings_list(const struct settings *settings, struct strings *list);

/* Appends to a result file the key `settings`: those of that list that say what is computed. */
void settings_put_problem(const struct settings *settings, struct buffer *out);

/* Of all that list, in any order. */
uint64_t settings_hash(const struct settings *settings);
void settings_free(struct settings *settings);

/* Whether the job ends with standard errors, and checks for collinearity and separation. `l2` is
 * the penalty once any default is known. */
bool settings_infers(const struct settings *settings, double l2);

/* Whether the loss has a parameter that is fitted along with the coefficients. */
bool settings_fit_shape(const struct settings *settings);

static inline bool settings_have_plugin(const struct settings *settings)
{
    return settings->model && settings->model->target == TARGET_PLUGIN;
}

/* Whether cross-validation is to choose l1 or l2. */
static inline bool settings_choose_penalty(const struct settings *settings)
{
    return settings->chooses_l1 || settings->chooses_l2;
}

static inline const struct formula *settings_formula(const struct settings *settings)
{
    return settings->recipe ? settings->recipe->formula : NULL;
}

/* The value for a key that has been given as a flag. Only `--l2 auto` differs: it asks for
 * cross-validation, whereas the key's own `auto` is its default. */
const char *settings_value_of_flag(const char *name, const char *value);

/* How the job wants its files read. */
struct reading settings_reading(const struct settings *settings, const struct dialect *dialect);

/* What it asks of their schema, but for the rows. It must have a model. */
struct settling settings_settling(const struct settings *settings);

#endif
