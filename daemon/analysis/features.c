#include "analysis/features.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"

enum { COPY_BYTES = 1 << 20 }; /* of the values near a knot */

void features_free(struct features *features)
{
    mean_sd_free(&features->mean_sd);
    quantile_search_free(&features->search);
    crosstab_free(&features->crosstab);
    free(features->totals);
    features->totals = NULL;
}

bool features_have_intercept(const struct settings *settings)
{
    const struct formula *formula = settings_formula(settings);
    return (formula && formula->response == RESPONSE_SURVIVAL) ||
           (!settings->no_intercept && (!formula || formula->has_intercept));
}

bool features_check_count(struct study *study, size_t coefficients)
{
    uint64_t each = study->resources->policy.rows_per_coefficient;
    if (!study->rows || study->rows >= each * coefficients)
        return true;
    error_set(&study->shareable,
              "its rows-per-coefficient does not allow a model of %zu coefficients", coefficients);
    error_set(study->error,
              "a model of %zu coefficients needs %" PRIu64 " rows, since rows-per-coefficient is "
              "%" PRIu64 ", and this site has %" PRIu64 "; leave some %s",
              coefficients, each * coefficients, each, study->rows,
              study->schema->expansion ? "terms out" : "columns out with --ignore");
    return study_fail_here(study);
}

/* Knots: the quantiles of the values within the boundary, which is by default their range */

static void pass_over_values(const void *source, value_visitor *visit, void *context)
{
    const struct features *s = source;
    const struct table *table = &s->study->unknotted;
    const struct schema_column *column = &s->study->schema->columns[s->column];
    const double *boundary = column->knots->boundary;
    double values[MOST_PAGE_ROWS];
    size_t stored = 0;
    while (stored < table->column_count && !text_equal(table->columns[stored].name, column->name))
        stored++;
    for (struct page_reader page = {.pages = table->pages}; page_next(&page);) {
        size_t kept = 0;
        page_read(&page, stored, values);
        for (size_t i = 0; i < page.count; i++)
            if (!isnan(values[i]) && !(values[i] < fmin(boundary[0], boundary[1])) &&
                !(values[i] > fmax(boundary[0], boundary[1])))
                values[kept++] = values[i];
        visit(context, 0, values, kept);
    }
}

static enum outcome find_knots(struct features *s, const struct schema_column *column)
{
    struct study *study = s->study;
    struct knots *knots = column->knots;
    size_t inner = knots->count && isnan(knots->inner[0]) ? knots->count : 0;
    size_t ends = isnan(knots->boundary[0]) ? 1U : 0U;
    BEGIN(s->knots_at);
    s->variable = (struct variable){0};
    s->variables = (struct variables){&s->variable, 1, pass_over_values, s};
    AWAIT(s->knots_at, pooled_mean_sd(&s->mean_sd, study->gate, &s->variables));
    REQUIRE(s->variable.varies ||
            FAIL(study->error, "%.200s has too few different values for a spline", column->name));
    for (size_t k = 0; k < inner + 2 * ends; k++)
        s->probabilities[k] = (double)(k + 1 - ends) / (double)(inner + 1);
    s->search = (struct quantile_search){.gate = study->gate,
                                         .variables = &s->variables,
                                         .copy_bytes = COPY_BYTES,
                                         .probabilities = s->probabilities,
                                         .each = inner + 2 * ends};
    AWAIT(s->knots_at, pooled_quantiles(&s->search));
    vector_copy(inner, knots->inner, s->search.quantiles + ends);
    if (ends)
        vector_copy(2, knots->boundary,
                    (double[]){s->search.quantiles[0], s->search.quantiles[inner + 1]});
    features_free(s);
    END(s->knots_at);
}

bool features_take_knots(const struct formula *formula, struct schema_column *column)
{
    const struct predictor *predictor = formula_find(formula, column->name);
    if (predictor && predictor->knots)
        column->knots = memory_copy(predictor->knots, 1, sizeof *column->knots);
    return predictor && predictor_lacks_knots(predictor);
}

/* The site's policy. Under masks, one sum adds each site's counts of each cell, cut off at the
 * highest floor that is pooled, as in job/cover.h. */

static double offered(const struct features *s, size_t place)
{
    return (double)MIN(s->crosstab.counts[place], MAX(s->study->pooled_floor, 1));
}

static bool refuse_cell(struct features *s, const struct crossed_term *term, size_t place)
{
    struct study *study = s->study;
    const struct policy *policy = &study->resources->policy;
    size_t rows = s->crosstab.counts[place];
    struct buffer which = {0};
    crosstab_describe(&s->crosstab, term, place / CELL_COUNTS, &which);
    error_set(&study->shareable,
              "%.200s would%s rest on fewer rows than its %s; its own status says where",
              term->name, s->crosstab.folds > 1 ? ", within a fold," : "",
              policy_floor_name(policy));
    error_set(study->error, "%.200s: only %zu row%s%s%s, and %s is %" PRIu64 "; %s", term->name,
              rows, rows == 1 ? "" : "s",
              place % CELL_COUNTS == CELL_ROWS ? "" : " with another value than the rest",
              buffer_text(&which), policy_floor_name(policy), policy_least_rows(policy),
              s->crosstab.folds > 1 ? "give the penalty as a number"
                                    : "simplify the term, or merge levels");
    buffer_free(&which);
    return study_fail_here(study);
}

static bool judge_cell(struct features *s, const struct crossed_term *term, size_t cell)
{
    struct study *study = s->study;
    const struct policy *policy = &study->resources->policy;
    const size_t *counts = s->crosstab.counts;
    uint64_t least = policy_least_rows(policy);
    size_t first = cell * CELL_COUNTS, nonzero = first + CELL_NONZERO;
    for (size_t place = first; term->is_new && place < nonzero; place++) {
        bool is_covered = policy->pools_rare_cells && s->totals &&
                          s->totals[place] >= (double)(study->pooled_floor + least);
        if (counts[place] && counts[place] < least && !is_covered)
            return refuse_cell(s, term, place);
    }
    if (!policy->requires_masks || !s->totals || !counts[nonzero] ||
        2 * counts[nonzero] < study->rows || s->totals[nonzero] > offered(s, nonzero))
        return true;
    error_set(study->error,
              "it requires masks, and %.200s singles it out: no other site has rows like "
              "most of its own, so their total would be its share",
              term->name);
    return study_refuse(study);
}

static bool judge_cells(struct features *s)
{
    for (size_t t = 0; t < s->crosstab.term_count; t++) {
        const struct crossed_term *term = &s->crosstab.terms[t];
        for (size_t cell = term->first; cell < term->first + term->cells; cell++)
            if (!judge_cell(s, term, cell))
                return false;
    }
    return true;
}

static bool count_cells(struct features *s)
{
    struct study *study = s->study;
    const struct settings *settings = study->settings;
    bool has_floor = policy_least_rows(&study->resources->policy) > 1 && study->rows;
    bool is_summed =
        settings->secure &&
        (settings_formula(settings) || (settings_choose_penalty(settings) && study->pooled_floor));
    if (!settings_formula(settings) && !settings_choose_penalty(settings))
        return true;
    if (study->schema->layout != LAYOUT_NAMED && !has_floor)
        return true;
    if (study->schema->layout != LAYOUT_NAMED) {
        error_set(study->error,
                  "its %s does not allow folds of LIBSVM data; give the penalty as a number",
                  policy_floor_name(&study->resources->policy));
        return study_refuse(study);
    }
    if ((has_floor || is_summed) && !crosstab_take(&s->crosstab, &study->table, study->schema,
                                                   settings_choose_penalty(settings), study->error))
        return false;
    s->totals = is_summed && s->crosstab.cells ? NEW(double, s->crosstab.cells *CELL_COUNTS) : NULL;
    for (size_t place = 0; s->totals && place < s->crosstab.cells * CELL_COUNTS; place++)
        s->totals[place] = offered(s, place);
    return true;
}

enum outcome features_settle(struct features *s)
{
    struct study *study = s->study;
    struct schema *schema = study->schema;
    const struct formula *formula =
        study->settings->model ? settings_formula(study->settings) : NULL;
    BEGIN(s->at);
    s->settling.rows = study->sites.all_rows;
    REQUIRE(schema_settle(schema, &s->settling, study->error));
    for (s->column = 0; formula && s->column < schema->column_count; s->column++)
        if (features_take_knots(formula, &schema->columns[s->column]))
            AWAIT(s->at, find_knots(s, &schema->columns[s->column]));
    table_free(&study->unknotted);
    REQUIRE(!formula || expansion_build(schema, formula, features_have_intercept(study->settings),
                                        study->error));
    REQUIRE(count_cells(s));
    if (s->totals)
        AWAIT(s->at, gate_add(study->gate, "counts of rare cells", study->rows, s->totals,
                              s->crosstab.cells * CELL_COUNTS));
    REQUIRE(judge_cells(s));
    features_free(s);
    END(s->at);
}
