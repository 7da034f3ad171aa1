#include "analysis/settings.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "analysis/analysis.h"
#include "base/memory.h"
#include "base/number.h"
#include "method/method.h"
#include "model/result_file.h"

enum type {
    REAL,
    COUNT,
    FLAG,
    CHOICE,
    TEXT,
    ANALYSIS,
    MODEL,
    METHOD,
    CODEC,
    NOISE,
    SCHEDULE,
    GROWTH,
    HESSIAN,
    FORMULA,
    CONDITION,
    ERRORS
};

struct key_spec {
    struct setting_info info;
    enum type type;
    bool takes_auto; /* though that is not its default */
    bool takes_cv;
    size_t offset;
    double least, most;
    const char *choices;
};

#define AT(field) .offset = offsetof(struct settings, field)
#define PROBLEM(name, fallback, help) .info = {name, fallback, help, .of_problem = true}
#define JOB(name, fallback, help) .info = {name, fallback, help, .of_problem = false}
#define TUNING(name, fallback, help) .info = {name, fallback, help, .of_tuning = true}
#define OF_METHOD(name, fallback, help)                                                            \
    .info = {name, fallback, help, .of_tuning = true, .of_method = true}
#define VAST 1e300
#define CLUSTERS "cluster:"
#define CLUSTERS_IN_SITES CLUSTERS SITE_NAME ":"

/* clang-format off */
static const struct key_spec specs[] = {
    {PROBLEM("analysis", "regression", "what to compute: regression, describe or survival"), .type = ANALYSIS},
    {PROBLEM("data", "", "the name of the data set; may be empty if a node has only one"),
     .type = TEXT, AT(data)},
    {PROBLEM("model", "", "the loss"), .type = MODEL},
    {PROBLEM("formula", "", "the response and the terms, as R writes them: y ~ age * sex"),
     .type = FORMULA, AT(formula)},
    {PROBLEM("where", "", "a condition that chooses the rows: age >= 18"), .type = CONDITION, AT(where)},
    {PROBLEM("l2", "auto", "ridge penalty; cv chooses it by cross-validation; auto is 1/rows for a\n"
         "                  classifier with no formula or se, else 0"),
     REAL, AT(l2), .most = VAST, .takes_cv = true},
    {PROBLEM("l1", "0", "lasso penalty; auto or cv chooses it by cross-validation"),
     REAL, AT(l1), .most = VAST, .takes_auto = true, .takes_cv = true},
    {PROBLEM("se", "usual", "standard errors: usual, robust, site, cluster:COLUMN, or\n"
         "                  cluster:.site:COLUMN for clusters within sites"), .type = ERRORS, AT(se)},
    {PROBLEM("validate", "no", "sites: also score each site by a fit to the others"),
     CHOICE, AT(validate), .choices = "no|sites"},
    {PROBLEM("delta", "1", "where the huber loss turns linear, in the target's units; auto fits it\n"
         "                  to the residuals"),
     REAL, AT(delta), .least = 1e-100, 1e100, .takes_auto = true},
    {PROBLEM("plugin", "", "the name of the library, for model=plugin"), .type = TEXT, AT(plugin)},
    {PROBLEM("inference", "yes", "after an unpenalised fit: standard errors, and checks for collinear\n"
         "                  features and separable classes"), .type = FLAG, AT(inference)},
    {PROBLEM("no-intercept", "no", "fit no intercept"), .type = FLAG, AT(no_intercept)},
    {PROBLEM("target", "", "the column to predict; the last if empty"), .type = TEXT, AT(target)},
    {PROBLEM("ignore", "", "columns to leave out"), .type = TEXT, AT(ignore)},
    {PROBLEM("categorical", "", "columns whose values are levels, even if they are numbers"),
     .type = TEXT, AT(categorical)},
    {PROBLEM("weights", "", "a column that says how many times each row counts"),
     .type = TEXT, AT(weights)},
    {PROBLEM("positive", "", "the labels of the positive class"), .type = TEXT, AT(positive)},
    {PROBLEM("missing", "error", "what a missing value means: error, drop or mean"),
     CHOICE, AT(missing), .choices = MISSING_NAMES},
    {PROBLEM("missing-codes", "", "more cells that mean a missing value, such as -999,unknown"),
     .type = TEXT, AT(missing_codes)},
    {PROBLEM("not-missing", "", "those of " USUAL_MISSING_CODES " that are values"),
     .type = TEXT, AT(not_missing)},
    {PROBLEM("by", "", "for describe and survival: a column whose levels are taken apart"),
     .type = TEXT, AT(by)},

    {TUNING("method", "auto", "see `meshfit methods`"), .type = METHOD},
    {JOB("secure", "no", "mask every sum, so that no member sees a site's share"),
     .type = FLAG, AT(secure)},
    {TUNING("codec", "auto", "how exchanged vectors are quantized"), .type = CODEC},
    {TUNING("delivery", "resend", "what a lost datagram means: resend or deadline"),
     CHOICE, AT(tuning.delivery), .choices = "resend|deadline"},
    {TUNING("deadline", "auto", "milliseconds that a round waits under delivery=deadline"),
     REAL, AT(tuning.deadline_ms), .least = 0.001, 1e8},
    {JOB("on-peer-loss", "wait", "wait for a lost node, or continue with a strict majority"),
     CHOICE, AT(on_peer_loss), .choices = "wait|continue"},
    {JOB("on-peer-return", "keep", "when a node that a result went without is back: keep the result,\n"
         "                  or refit"),
     CHOICE, AT(on_peer_return), .choices = "keep|refit"},
    {JOB("peer-timeout", "30", "seconds before a silent node counts as lost"),
     REAL, AT(peer_timeout), .least = 0.2, 1e7},
    {TUNING("tol", "auto", "stop when the gradient has shrunk by this factor; auto stops on a bound\n"
         "                  on the coefficients' error"),
     REAL, AT(tuning.tol), .most = 1},
    {TUNING("iterations", "auto", "run exactly this many iterations instead"),
     COUNT, AT(tuning.iterations), .least = 1, 1e15},
    {TUNING("max-iterations", "1000000", "give up after this many"),
     COUNT, AT(tuning.max_iterations), .least = 1, 1e15},
    {TUNING("check", "auto", "iterations between the barriers that test the stopping rule"),
     COUNT, AT(tuning.check), .least = 1, 1e15},
    {JOB("seed", "0", "for quantizers, batches, coins and noise"),
     COUNT, AT(tuning.seed), .most = 0x1p53},
    {TUNING("noise", "none", "added to what is heard: gaussian:SIGMA or bounded:EPSILON"),
     .type = NOISE},
    {TUNING("trace", "no", "record every iteration"), .type = FLAG, AT(tuning.trace)},
    {TUNING("digit-cost", "1", "c_c: what the trace charges for a digit sent"),
     REAL, AT(tuning.digit_cost), .most = 1e100},
    {TUNING("gradient-cost", "1", "c_g: what the trace charges for a gradient"),
     REAL, AT(tuning.gradient_cost), .most = 1e100},

    {OF_METHOD("hessian", "auto", "when to sum the Hessians: auto, never, always or every:K"),
     .type = HESSIAN},
    {OF_METHOD("memory", "auto", "pairs of vectors that L-BFGS keeps"),
     COUNT, AT(tuning.memory), .least = 1, 1000},
    {OF_METHOD("basis", "plain", "the variables that steps are taken in: plain, or hessian, in which\n"
         "                  the summed Hessian is the identity"),
     CHOICE, AT(tuning.basis), .choices = "plain|hessian"},
    {OF_METHOD("step", "auto", "the step size, or a schedule such as 2/(k+100)"),
     SCHEDULE, AT(tuning.step), .most = VAST},
    {OF_METHOD("decay", "0", "divides the step by k to this power"), REAL, AT(tuning.decay), .most = 2},
    {OF_METHOD("r", "auto", "the relative gradient error that triggers a barrier"),
     REAL, AT(tuning.r), .most = 0.999},
    {OF_METHOD("epsilon", "auto", "the most error, in norm, in a gradient that is sent"),
     REAL, AT(tuning.epsilon), .most = VAST},
    {OF_METHOD("consensus", "1", "exchanges in an iteration"),
     COUNT, AT(tuning.consensus), .least = 1, MAX_CONSENSUS_STEPS},
    {OF_METHOD("gradients", "1", "gradient steps in an iteration"),
     COUNT, AT(tuning.gradients), .least = 1, 1e6},
    {OF_METHOD("amplify", "1", "differences are sent times k to this power"),
     REAL, AT(tuning.amplify), .most = 8},
    {OF_METHOD("grow", "never", "how the exchanges grow: never, linear or double:C"), .type = GROWTH},
    {OF_METHOD("beta", "auto", "the share of x that is mixed; may be a schedule"),
     SCHEDULE, AT(tuning.beta), .most = 1},
    {OF_METHOD("gamma", "auto", "the share of the tracker that is mixed, or choco's consensus step;\n"
         "                  may be a schedule"),
     SCHEDULE, AT(tuning.gamma), .most = 1},
    {OF_METHOD("eta", "auto", "the weight of the newest message in an aggregate; may be a schedule"),
     SCHEDULE, AT(tuning.eta), .most = 1},
    {OF_METHOD("lambda", "auto", "how fast the gradient estimate forgets; may be a schedule"),
     SCHEDULE, AT(tuning.lambda), .most = 1},
    {OF_METHOD("c", "auto", "the share of W in (1-c)I + cW, or admm's penalty; may be a schedule"),
     SCHEDULE, AT(tuning.damping), .most = VAST},
    {OF_METHOD("batch", "auto", "rows in a stochastic gradient"),
     COUNT, AT(tuning.batch), .least = 1, 1e7},
    {OF_METHOD("variant", "auto", "1, 2 or 3: which of the four matrices are W"),
     COUNT, AT(tuning.variant), .least = 1, 3},
    {OF_METHOD("probability", "1", "the chance that an iteration communicates"),
     REAL, AT(tuning.probability), .least = 1e-6, 1},
    {OF_METHOD("w1", "", "mixes x: W, I, or a matrix of the cluster"), .type = TEXT, AT(tuning.matrices[0])},
    {OF_METHOD("w2", "", "mixes y for the step"), .type = TEXT, AT(tuning.matrices[1])},
    {OF_METHOD("w3", "", "mixes y"), .type = TEXT, AT(tuning.matrices[2])},
    {OF_METHOD("w4", "", "mixes the change in the gradient"), .type = TEXT, AT(tuning.matrices[3])},
};
/* clang-format on */

_Static_assert(COUNT_OF(specs) <= MAX_SETTINGS, "settings.texts has a place for each key");

const struct setting_info *setting_at(size_t index)
{
    return index < COUNT_OF(specs) ? &specs[index].info : NULL;
}

size_t setting_find(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(specs); i++)
        if (text_equal(specs[i].info.name, name))
            return i;
    return NOT_FOUND;
}

static bool parse_automatic(const struct key_spec *spec, void *field, struct buffer *out)
{
    if (spec->type == REAL)
        *(double *)field = NAN;
    else if (spec->type == COUNT)
        *(uint64_t *)field = 0;
    else
        *(struct schedule *)field = (struct schedule){.scale = NAN};
    buffer_print(out, "auto");
    return true;
}

static bool parse_plain(const struct key_spec *spec, void *field, const char *value,
                        struct buffer *out, struct error *error)
{
    switch (spec->type) {
    case REAL:
        if (!number_parse(value, spec->least, spec->most, field, error))
            return false;
        buffer_print(out, "%s", number_format(*(double *)field).text);
        return true;
    case COUNT:
        if (!number_parse_count(value, (uint64_t)spec->least, (uint64_t)spec->most, field, error))
            return false;
        buffer_print(out, "%" PRIu64, *(uint64_t *)field);
        return true;
    case FLAG:
        if (!text_parse_flag(value, field, error))
            return false;
        buffer_print(out, "%s", *(bool *)field ? "yes" : "no");
        return true;
    case CHOICE:
        if (!text_parse_choice(value, spec->choices, field, error))
            return false;
        buffer_append(out, strcasestr(spec->choices, value), strlen(value));
        return true;
    default:
        buffer_print(out, "%s", value);
        text_make_printable(buffer_text(out));
        return text_equal(buffer_text(out), value) ||
               FAIL(error, "'%s' is not plain UTF-8 text", value);
    }
}

static bool parse_recipe(const struct key_spec *spec, const char *value, struct buffer *out,
                         struct error *error)
{
    struct recipe *recipe;
    struct recipe_texts texts = {0};
    *(spec->type == FORMULA ? &texts.formula : &texts.where) = value;
    if (!recipe_parse(&recipe, &texts, error))
        return false;
    if (recipe)
        buffer_print(out, "%s",
                     recipe->formula ? recipe->formula->tree.spelling : recipe->where.spelling);
    recipe_free(recipe);
    return true;
}

static bool parse_errors(const struct key_spec *spec, const char *value, struct buffer *out,
                         struct error *error)
{
    static const char *const kinds[] = {"usual", "robust", "site", "site"};
    size_t kind = text_choice(value, "usual|robust|site|cluster:" SITE_NAME);
    const char *column = text_after(value, CLUSTERS_IN_SITES);
    column = column ? column : text_after(value, CLUSTERS);
    if (kind == NOT_FOUND && (!column || !*column))
        return FAIL(error,
                    "'%s' is not one of usual, robust, site, " CLUSTERS
                    "COLUMN or " CLUSTERS_IN_SITES "COLUMN",
                    value);
    return parse_plain(spec, NULL, kind == NOT_FOUND ? value : kinds[kind], out, error);
}

/* Sets the field, and appends the value's one spelling to `out`. */
static bool parse(struct settings *settings, const struct key_spec *spec, const char *value,
                  struct buffer *out, struct error *error)
{
    void *field = (char *)settings + spec->offset;
    bool may_be_auto = (spec->type <= COUNT || spec->type == SCHEDULE) &&
                       (spec->takes_auto || text_equal(spec->info.fallback, "auto"));
    if (spec->takes_cv && text_choice(value, spec->takes_auto ? "cv|auto" : "cv") != NOT_FOUND) {
        *(double *)field = DBL_MIN;
        buffer_print(out, "cv");
        return true;
    }
    if (may_be_auto && strcasecmp(value, "auto") == 0)
        return parse_automatic(spec, field, out);
    switch (spec->type) {
    case ANALYSIS:
        if (!(settings->analysis = analysis_find(value, error)))
            return false;
        buffer_print(out, "%s", settings->analysis->name);
        return true;
    case MODEL:
        if (*value && !(settings->model = model_find(value, error)))
            return false;
        buffer_print(out, "%s", settings->model ? settings->model->name : "");
        return true;
    case METHOD:
        if (!(settings->tuning.method = method_find(value, error)))
            return false;
        buffer_print(out, "%s", settings->tuning.method->name);
        return true;
    case CODEC:
        if (!codec_parse(value, &settings->tuning.codec, error))
            return false;
        codec_format(&settings->tuning.codec, out);
        return true;
    case NOISE:
        return channel_noise_parse(value, &settings->tuning.noise, out, error);
    case GROWTH:
        return growth_parse(value, &settings->tuning.grow, out, error);
    case HESSIAN:
        return hessian_rule_parse(value, &settings->tuning.hessian, out, error);
    case FORMULA:
    case CONDITION:
        return parse_recipe(spec, value, out, error);
    case ERRORS:
        return parse_errors(spec, value, out, error);
    case SCHEDULE:
        return schedule_parse(value, spec->most, field, out, error);
    default:
        return parse_plain(spec, field, value, out, error);
    }
}

static void keep_text(struct settings *settings, size_t index, char *text)
{
    settings->texts[index] = text;
    if (specs[index].type == TEXT || specs[index].type >= FORMULA)
        *(const char **)((char *)settings + specs[index].offset) = text;
}

static const char *text_of(const struct settings *settings, const char *name)
{
    return settings->texts[setting_find(name)];
}

static void derive_recipe(struct settings *settings)
{
    const char *within = text_after(settings->se, CLUSTERS_IN_SITES);
    const char *usual = settings->analysis->formula;
    struct error unused;
    struct recipe_texts texts = {.formula = *settings->formula ? settings->formula : usual,
                                 .where = settings->where,
                                 .cluster = within ? within : text_after(settings->se, CLUSTERS),
                                 .clusters_stay = within != NULL,
                                 .by = settings->by,
                                 .only_groups = usual != NULL,
                                 .target_is_class =
                                     settings->model && model_classifies(settings->model)};
    recipe_free(settings->recipe);
    recipe_parse(&settings->recipe, &texts, &unused);
}

/* Sets what rests on several keys. */
static void derive(struct settings *settings)
{
    struct error unused;
    const char *model = text_of(settings, "model");
    settings->model = *model ? model_find(model, &unused) : NULL;
    settings->analysis = analysis_for(text_of(settings, "analysis"), settings->model);
    settings->errors = (enum standard_errors)MIN(text_choice(settings->se, "usual|robust|site"),
                                                 ERRORS_BY_CLUSTER);
    settings->chooses_l1 = text_equal(text_of(settings, "l1"), "cv");
    settings->chooses_l2 = text_equal(text_of(settings, "l2"), "cv");
    if (text_equal(text_of(settings, "l2"), "auto"))
        settings->l2 = *settings->formula || settings->errors ? 0 : (double)NAN;
    derive_recipe(settings);
    const struct formula *formula = settings_formula(settings);
    if (formula && formula->response == RESPONSE_COUNTS && text_equal(model, model_of_shares.name))
        settings->model = &model_of_shares;
}

bool settings_set(struct settings *settings, const char *name, const char *value,
                  struct error *error)
{
    size_t index = setting_find(name);
    if (index == NOT_FOUND)
        return FAIL(error, "there is no job setting '%s'; `meshfit help settings` lists them",
                    name);
    const struct key_spec *spec = &specs[index];
    struct settings changed = *settings;
    struct buffer text = {0};
    if (!parse(&changed, spec, value, &text, error)) {
        buffer_free(&text);
        return spec->type == FORMULA || spec->type == CONDITION ? false
                                                                : FAIL_IN(error, "%s", name);
    }
    *settings = changed;
    free(settings->texts[index]);
    keep_text(settings, index, buffer_text(&text));
    if (spec->info.of_problem && settings->texts[COUNT_OF(specs) - 1]) /* so all have a value */
        derive(settings);
    return true;
}

bool settings_assign(struct settings *settings, const char *assignment, struct error *error)
{
    char *name = text_copy(assignment), *value = strchr(name, '=');
    if (value)
        *value++ = 0;
    bool sound = value ? settings_set(settings, text_trim(name), text_trim(value), error)
                       : FAIL(error, "'%s' is not KEY=VALUE", assignment);
    free(name);
    return sound;
}

void settings_start(struct settings *settings)
{
    struct error unused;
    *settings = (struct settings){0};
    for (size_t i = 0; i < COUNT_OF(specs); i++)
        settings_set(settings, specs[i].info.name, specs[i].info.fallback, &unused);
}

void settings_copy(struct settings *settings, const struct settings *from)
{
    *settings = *from;
    for (size_t i = 0; i < COUNT_OF(specs); i++)
        keep_text(settings, i, text_copy(from->texts[i]));
    settings->recipe = NULL;
    derive_recipe(settings);
}

bool settings_assign_all(struct settings *settings, char *const *assignments, size_t count,
                         struct error *error)
{
    for (size_t i = 0; i < count; i++)
        if (!settings_assign(settings, assignments[i], error))
            return false;
    return true;
}

const char *settings_other_problem(const struct settings *a, const struct settings *b)
{
    for (size_t i = 0; i < COUNT_OF(specs); i++)
        if (specs[i].info.of_problem && !text_equal(a->texts[i], b->texts[i]))
            return specs[i].info.name;
    return NULL;
}

bool settings_is_default(const struct settings *settings, size_t index)
{
    return text_equal(settings->texts[index], specs[index].info.fallback);
}

static void add_key(const struct settings *settings, size_t index, struct strings *list)
{
    char *line = text_format("%s=%s", specs[index].info.name, settings->texts[index]);
    strings_add(list, line);
    free(line);
}

void settings_put_problem(const struct settings *settings, struct buffer *out)
{
    struct strings list = {0};
    for (size_t i = 0; i < COUNT_OF(specs); i++)
        if (specs[i].info.of_problem && !settings_is_default(settings, i) &&
            i != setting_find("data"))
            add_key(settings, i, &list);
    result_put_key(out, "settings");
    result_put_strings(out, &list);
    strings_free(&list);
}

void settings_list(const struct settings *settings, struct strings *list)
{
    for (size_t i = 0; i < COUNT_OF(specs); i++) {
        /* The method is always named, so that its default is free to change between releases. */
        if (!settings_is_default(settings, i) || specs[i].type == METHOD)
            add_key(settings, i, list);
    }
}

uint64_t settings_hash(const struct settings *settings)
{
    struct strings list = {0};
    settings_list(settings, &list);
    strings_sort(&list, strcmp);
    uint64_t hash = strings_hash(0, &list);
    strings_free(&list);
    return hash;
}

void settings_free(struct settings *settings)
{
    for (size_t i = 0; i < COUNT_OF(specs); i++)
        free(settings->texts[i]);
    recipe_free(settings->recipe);
    *settings = (struct settings){0};
}

bool settings_infers(const struct settings *settings, double l2)
{
    return settings->model->likelihood && settings->inference && l2 == 0 && settings->l1 == 0 &&
           !settings->tuning.iterations;
}

bool settings_fit_shape(const struct settings *settings)
{
    return isnan(settings->delta) || settings->model->has_theta;
}

const char *settings_value_of_flag(const char *name, const char *value)
{
    return text_equal(name, "l2") && strcasecmp(value, "auto") == 0 ? "cv" : value;
}

struct reading settings_reading(const struct settings *settings, const struct dialect *dialect)
{
    struct reading reading = {
        .dialect = *dialect,
        .target = settings->target,
        .ignore = settings->ignore,
        .categorical = settings->categorical,
        .weights = settings->weights,
        .missing = settings->missing,
        .missing_codes = settings->missing_codes,
        .not_missing = settings->not_missing,
        .uses = settings->recipe ? &settings->recipe->uses : NULL,
        .no_target = settings_formula(settings) != NULL,
    };
    if (settings->analysis->reading)
        settings->analysis->reading(settings, &reading);
    return reading;
}

struct settling settings_settling(const struct settings *settings)
{
    const struct model *model = settings->model;
    return (struct settling){
        .two_classes = model->target == TARGET_TWO_CLASSES,
        .many_classes = model->target == TARGET_MANY_CLASSES,
        .references = model_has_scores(model) && settings->l1 == 0 &&
                      (isnan(settings->l2) ? !model_classifies(model) : settings->l2 == 0),
        .no_intercept = settings->no_intercept,
        .recipe = settings->recipe,
        .positive = settings->positive,
        .missing_codes = settings->missing_codes,
        .not_missing = settings->not_missing,
    };
}
