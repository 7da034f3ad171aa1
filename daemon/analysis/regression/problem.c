#include "analysis/regression/problem.h"

#include <math.h>
#include <stdlib.h>
#include <xxhash.h>

#include "analysis/regression/held_out.h"
#include "analysis/regression/memory_needs.h"
#include "base/assert.h"
#include "base/memory.h"
#include "base/vector.h"
#include "data/design.h"
#include "method/method.h"
#include "model/likelihood.h"

#define MOST_FIRST_THETA 100.0

void problem_free(struct problem *problem)
{
    if (problem->objective)
        problem->objective->free(problem->objective);
    free(problem->thresholds);
    free(problem->feature_means);
    features_free(&problem->features);
    table_free(&problem->held_out);
    design_free(&problem->design);
    moments_free(&problem->moments);
    scaling_free(&problem->scaling);
}

static bool check_square(const struct table *table, struct error *error)
{
    for (size_t j = 0; j < table->column_count; j++)
        if (table->columns[j].type == COLUMN_CATEGORY)
            return FAIL(error, "%s:%zu: column '%s' is not a number", table->path,
                        table->columns[j].line, table->columns[j].name);
    return !table->row_count || table->row_count == table->column_count ||
           FAIL(error,
                "%s: a quadratic is n CSV rows of n + 1 numbers, [A | b], but this has %zu rows of "
                "%zu",
                table->path, table->row_count, table->column_count + 1);
}

static void agree_on_version(struct study *study, const char *kind, const char *version)
{
    char *setting = text_format("plugin-version=%s%s", kind, version ? version : "");
    strings_add(study->agreed, setting);
    study->extras_hash = text_hash(0, setting);
    free(setting);
}

static bool load_plugin(struct problem *problem, struct error *error)
{
    struct study *study = problem->study;
    const struct served_function *function = study->function;
    if (function) {
        agree_on_version(study, "function ", function->version);
        study->extras_hash = XXH3_64bits_withSeed(function->start, function->size * sizeof(double),
                                                  study->extras_hash + function->rows);
        return true;
    }
    problem->code =
        study->resources->plugin(study->resources->context, problem->settings->plugin, error);
    if (problem->code)
        agree_on_version(study, "", problem->code->version);
    return problem->code != NULL;
}

bool problem_load(struct problem *problem, struct study *study)
{
    const struct resources *resources = study->resources;
    enum target target = study->settings->model->target;
    problem->study = study;
    problem->chosen = *study->settings;
    problem->settings = &problem->chosen;
    problem->schema = study->schema;
    if (study->settings->model->loss && resources->held_out_hash)
        study->extras_hash = resources->held_out_hash(resources->context, study->settings->data);
    return (target != TARGET_QUADRATIC || check_square(&study->table, study->error)) &&
           (target != TARGET_PLUGIN || load_plugin(problem, study->error));
}

struct fitted problem_fitted(const struct problem *problem)
{
    return (struct fitted){
        .model = problem->glm.model,
        .schema = problem->schema,
        .classes = problem->glm.classes,
        .intercept = problem->glm.intercept,
        .missing = problem->settings->missing,
        .means = problem->scaling.means,
        .l2 = problem->glm.l2,
        .l1 = problem->settings->l1,
        .delta = problem->glm.delta,
        .nodes = problem->study->sites.names,
        .rows = problem->study->sites.rows,
        .secure = problem->settings->secure,
    };
}

static bool build_design(struct problem *problem, struct error *error)
{
    const struct settings *settings = problem->settings;
    struct schema *schema = problem->schema;
    struct settling settling = problem->features.settling;
    struct glm_terms *glm = &problem->glm;
    *glm = (struct glm_terms){
        .model = settings->model,
        .classes = settling.many_classes ? schema->labels.count : 1,
        .intercept = features_have_intercept(settings) && settings->model->loss,
        .rows = settling.rows,
        .scaling = &problem->scaling,
        .workers = problem->study->resources->workers,
    };
    if (!schema->features && !glm->intercept && !problem->code)
        return FAIL(
            error, "there is nothing to fit: the data has no features, and the model no intercept");
    size_t listed = schema->features + schema_listed_unused(schema);
    if (listed * glm->classes > 2 * (size_t)MAX_FEATURES)
        return FAIL(error, "%zu features for each of %zu classes are more than %d coefficients",
                    listed, glm->classes, 2 * MAX_FEATURES);
    if (!features_check_count(problem->study, (schema->features + glm->intercept) * glm->classes) ||
        !headroom_check_bytes(problem->study->headroom, memory_of_design(problem), NULL, error))
        return false;
    design_build(&problem->design, &problem->study->table, schema);
    if (settings->model->loss) /* the papers' methods take thousands of passes, or draw rows */
        design_keep(&problem->design, !settings->tuning.method->same_iterates ||
                                          settings->tuning.batch ||
                                          settings_choose_penalty(settings));
    struct dialect dialect = problem->study->table.dialect;
    if (settings->errors != ERRORS_BY_CLUSTER && !settings->validate)
        table_free(&problem->study->table);
    return !settings->model->loss ||
           held_out_load(&problem->held_out, problem->study, problem_fitted(problem), &dialect) ||
           study_fail_here(problem->study);
}

/* The default method starts at the target's mean, so that a large one costs no precision. The
 * papers' methods start at zero, and an explicit tol is relative to the gradient there. But no
 * method could start there with offsets, or where the loss has a scale of its own. */
static void suit_target(struct problem *problem)
{
    const struct settings *settings = problem->settings;
    const struct moments *moments = &problem->moments;
    struct glm_terms *glm = &problem->glm;
    double mean = problem->target_mean = moments->target_mean;
    bool starts_at_mean =
        glm->model->target == TARGET_NUMBER
            ? tuning_certifies(&settings->tuning) && settings->tuning.method->same_iterates
            : problem_has_offsets(problem) || glm->model->has_theta ||
                  glm->model->target == TARGET_POSITIVE;
    if (starts_at_mean && glm->intercept)
        problem->scaling.offset = likelihood_link(glm->model, mean) - problem->offset_mean;
    double deviation = sqrt(moments->target_spread / moments->total);
    glm->delta = !isnan(settings->delta) ? settings->delta : deviation > 0 ? deviation : 1;
    if (glm->model->has_theta) /* by the moments, as if no feature mattered */
        glm->delta =
            fmax(mean * mean / fmax(deviation * deviation - mean, mean * mean / MOST_FIRST_THETA),
                 1 / MOST_FIRST_THETA);
}

bool problem_has_offsets(const struct problem *problem)
{
    return problem->schema->expansion && problem->schema->expansion->offset_count;
}

static double sum_offsets(const struct design *design)
{
    double sum = 0;
    for (struct scan scan = scan_all(design, MOST_PAGE_ROWS); scan_next(&scan);)
        sum += scan.weights ? vector_dot(scan.count, scan.weights, scan.offsets)
                            : vector_sum(scan.count, scan.offsets);
    return sum;
}

static bool build_objective(struct problem *problem, struct error *error)
{
    const struct settings *settings = problem->settings;
    const struct schema *schema = problem->schema;
    struct glm_terms *glm = &problem->glm;
    glm->total = problem->moments.total;
    glm->l2 = !isnan(settings->l2)           ? settings->l2
              : model_classifies(glm->model) ? 1 / glm->total
                                             : 0;
    if (glm->model->target == TARGET_QUADRATIC) {
        size_t members = gate_mailbox(problem->study->gate)->cluster->names.count;
        problem->objective = quadratic_new(&problem->design, glm->l2 / (double)members);
        return true;
    }
    if (!(glm->total > 0))
        return FAIL(error, "every row has a weight of 0");
    bool fills = settings->missing == MISSING_MEAN && schema->layout == LAYOUT_NAMED;
    scaling_choose(&problem->scaling, &problem->moments, problem->design.width, glm->intercept,
                   glm->l2, fills);
    if (problem->moments.size == problem->design.width && settings_infers(settings, glm->l2))
        problem->feature_means = moments_means(&problem->moments);
    problem->offset_mean /= glm->total;
    suit_target(problem);
    moments_free(&problem->moments);
    if (fills)
        design_fill(&problem->design, problem->scaling.means);
    if (!problem->code) {
        problem->objective = glm_new(&problem->design, glm);
        problem->bound = bound_for(settings, glm, problem->objective->size);
        return true;
    }
    scaling_free(&problem->scaling);
    problem->plugin =
        plugin_open(problem->code, &problem->design, schema, glm->total, glm->l2, error);
    if (!problem->plugin) {
        study_fail_here(problem->study);
        return false;
    }
    problem->objective = &problem->plugin->objective;
    return true;
}

static void build_function(struct problem *problem)
{
    const struct study *study = problem->study;
    const struct settings *settings = problem->settings;
    struct glm_terms *glm = &problem->glm;
    *glm = (struct glm_terms){.model = settings->model,
                              .classes = 1,
                              .l2 = isnan(settings->l2) ? 0 : settings->l2,
                              .total = (double)study->sites.all_rows,
                              .rows = study->sites.all_rows,
                              .scaling = &problem->scaling};
    problem->plugin =
        plugin_of_function(study->function, glm->l2 * (double)study->rows / glm->total);
    problem->objective = &problem->plugin->objective;
}

static void set_thresholds(struct problem *problem)
{
    const double *scale = problem->scaling.scale;
    size_t classes = problem->glm.classes;
    ASSERT(problem->objective);
    if (!problem->thresholds)
        problem->thresholds = NEW(double, problem->objective->size);
    for (size_t i = 0; i < problem->schema->features * classes; i++)
        problem->thresholds[i] = problem->settings->l1 / (scale ? scale[i / classes] : 1);
}

void problem_set_penalty(struct problem *problem, double penalty)
{
    if (problem->chosen.chooses_l1) {
        problem->chosen.l1 = penalty;
        set_thresholds(problem);
        return;
    }
    problem->chosen.l2 = problem->glm.l2 = penalty;
    glm_renew_penalty(problem->objective);
    problem->bound = bound_for(problem->settings, &problem->glm, problem->objective->size);
}

static enum outcome build_from_rows(struct problem *problem)
{
    struct study *study = problem->study;
    size_t count;
    BEGIN(problem->part_at);
    problem->features = (struct features){study, .settling = settings_settling(problem->settings)};
    AWAIT(problem->part_at, features_settle(&problem->features));
    REQUIRE(build_design(problem, study->error));
    if (problem_has_offsets(problem)) {
        problem->offset_mean = sum_offsets(&problem->design);
        AWAIT(problem->part_at,
              gate_add(study->gate, "moments", study->rows, &problem->offset_mean, 1));
    }
    if (problem->glm.model->target != TARGET_QUADRATIC) {
        uint32_t *features = schema_notable(problem->schema, &count);
        moments_measure(&problem->moments, &problem->design, features, count);
        if (problem->schema->layout == LAYOUT_INDEXED)
            problem->moments.indices = problem->schema->indices.items;
        AWAIT(problem->part_at, moments_add_up(&problem->moments, study->gate, study->rows));
    }
    REQUIRE(build_objective(problem, study->error));
    END(problem->part_at);
}

/* The nodes agree on the plug-in's size, and on the mean of their starts. */
static enum outcome settle_plugin(struct problem *problem)
{
    struct study *study = problem->study;
    BEGIN(problem->part_at);
    problem->plugin->pulse = study->resources->workers.pulse;
    REQUIRE(features_check_count(study, problem->objective->size));
    problem->sizes[0] = (double)problem->objective->size;
    problem->sizes[1] = -problem->sizes[0];
    AWAIT(problem->part_at, gate_sum(study->gate, (struct sum_request){.what = "plug-in size",
                                                                       .rows = study->rows,
                                                                       .maxima = problem->sizes,
                                                                       .max_count = 2,
                                                                       .public_maxima = true}));
    REQUIRE(problem->sizes[0] == -problem->sizes[1] ||
            FAIL(study->error, "the plug-in has %.0f unknowns at one node, and %.0f at another",
                 problem->sizes[0], -problem->sizes[1]));
    uint64_t rows = study->sites.self == NOT_FOUND ? 0 : study->sites.rows[study->sites.self];
    vector_scale(problem->objective->size, problem->plugin->start,
                 (double)rows / problem->glm.total);
    AWAIT(problem->part_at, gate_add(study->gate, "plug-in start", study->rows,
                                     problem->plugin->start, problem->objective->size));
    plugin_describe(problem->plugin, problem->schema);
    END(problem->part_at);
}

enum outcome problem_build(struct problem *problem)
{
    BEGIN(problem->at);
    if (problem->study->function)
        build_function(problem);
    else
        AWAIT(problem->at, build_from_rows(problem));
    if (problem->plugin)
        AWAIT(problem->at, settle_plugin(problem));
    if (problem->settings->l1 > 0)
        set_thresholds(problem);
    END(problem->at);
}
