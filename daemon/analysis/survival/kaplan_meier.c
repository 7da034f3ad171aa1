/* Survival: Kaplan and Meier's curve of each group, with Greenwood's bands and the median, and the
 * log-rank test between the groups, as R's survfit and survdiff give them. See docs/models.md. */
#include <math.h>
#include <stdlib.h>

#include "analysis/analysis.h"
#include "analysis/features.h"
#include "analysis/survival/curve_table.h"
#include "analysis/survival/life_table.h"
#include "base/cholesky.h"
#include "base/memory.h"
#include "base/portable.h"
#include "base/vector.h"
#include "model/result_file.h"

#define NORMAL_97_5 1.959963984540054
#define NEARLY_EQUAL 0x1p-26 /* of a curve and one half */
#define LEAST_PIVOT 1e-10

enum series { TIME, AT_RISK, EVENTS, SURVIVAL, STD_ERROR, LOWER, UPPER, SERIES };
enum { NUMBER_BYTES = 22 };

struct survival {
    struct features features;
    struct subjects subjects;
    struct timeline timeline;
    struct life_table table;
};

/* One group's curve */

/* `points` gets SERIES numbers for each of the group's own event times. Returns how many those are.
 */
static size_t trace_curve(const struct survival *s, size_t group, double *points)
{
    const struct life_table *table = &s->table;
    double survival = 1, variance = 0; /* of its logarithm */
    size_t count = 0;
    for (size_t t = 0; t < table->times; t++) {
        double events = table->events[t * table->groups + group];
        double at_risk = fmax(table->at_risk[t * table->groups + group], events);
        if (!(events > 0))
            continue;
        double left =
            at_risk - events > NEARLY_EQUAL * NEARLY_EQUAL * at_risk ? at_risk - events : 0;
        survival *= left / at_risk;
        variance += events / (at_risk * left);
        double width = survival > 0 ? portable_exp(NORMAL_97_5 * sqrt(variance)) : (double)NAN;
        vector_copy(SERIES, points + SERIES * count++,
                    (double[]){s->timeline.merged.times[t], at_risk, events, survival,
                               survival * sqrt(variance), survival / width,
                               survival * width > 1 ? 1 : survival * width});
    }
    return count;
}

/* The first time at which a series is at most a half. Where it is just that, the middle of its
 * step. */
static double find_median(const double *points, size_t count, enum series series)
{
    const double *first = points, *end = points + count * SERIES;
    while (first < end && !(first[series] < 0.5 + NEARLY_EQUAL))
        first += SERIES;
    for (const double *next = first; next < end && first[series] > 0.5 - NEARLY_EQUAL;
         next += SERIES)
        if (next[series] < first[series])
            return (first[TIME] + next[TIME]) / 2;
    return first < end ? first[TIME] : (double)NAN;
}

static void put_curve(struct buffer *out, const struct survival *s, size_t group, double expected)
{
    static const char *const keys[SERIES] = {"time",      "at_risk", "events", "survival",
                                             "std_error", "lower",   "upper"};
    double *points = NEW(double, SERIES * s->table.times), events = 0;
    size_t count = trace_curve(s, group, points);
    struct buffer name = {0};
    subjects_name_group(&s->subjects, group, &name);
    for (size_t k = 0; k < count; k++)
        events += points[k * SERIES + EVENTS];
    buffer_print(out, "{\"name\": ");
    result_put_string(out, name.size ? buffer_text(&name) : "all");
    if (s->subjects.grouping_count == 1) {
        buffer_print(out, ", \"level\": ");
        result_put_string(out, s->subjects.schema->columns[0].levels.items[group]);
    }
    result_put_field(out, "rows", s->table.counts[group]);
    result_put_field(out, "observed", events);
    result_put_field(out, "expected", expected);
    result_put_field(out, "median", find_median(points, count, SURVIVAL));
    result_put_field(out, "median_lower", find_median(points, count, LOWER));
    result_put_field(out, "median_upper", find_median(points, count, UPPER));
    for (size_t k = 0; k < SERIES; k++) {
        buffer_print(out, ",\n     \"%s\": ", keys[k]);
        result_put_numbers(out, points + k, count, SERIES);
    }
    buffer_print(out, "}");
    buffer_free(&name);
    free(points);
}

/* The log-rank test */

/* Adds each group's events that are expected, those beyond that, and the covariance of the latter.
 */
static void compare_groups(const struct life_table *table, double *expected, double *excess,
                           double *covariance)
{
    size_t groups = table->groups;
    for (size_t t = 0; t < table->times; t++) {
        const double *at_risk = table->at_risk + t * groups, *events = table->events + t * groups;
        double all = vector_sum(groups, at_risk), died = vector_sum(groups, events);
        double spread = all > 1 ? died * (all - died) / (all - 1) : 0;
        vector_add(groups, expected, died / all, at_risk);
        vector_add(groups, excess, 1, events);
        for (size_t g = 0; g < groups; g++) {
            vector_add(g, covariance + triangle(g), -spread * at_risk[g] / (all * all), at_risk);
            covariance[triangle(g) + g] += spread * at_risk[g] / all * (1 - at_risk[g] / all);
        }
    }
    vector_add(groups, excess, -1, expected);
}

/* One group follows from the others, and one that is never at risk says nothing. */
static void put_log_rank(struct buffer *out, size_t groups, double *excess,
                         const double *covariance)
{
    double *factor = NEW(double, triangle(groups)), degrees = (double)groups;
    for (size_t g = 0;
         (g = cholesky_factor(groups, g, covariance, 0, LEAST_PIVOT, factor)) < groups; g++) {
        vector_zero(g, factor + triangle(g));
        factor[triangle(g) + g] = HUGE_VAL;
        degrees--;
    }
    cholesky_solve(groups, factor, excess);
    double statistic = vector_dot(groups, excess, excess);
    if (degrees > 0) {
        result_put_key(out, "log_rank");
        result_put_test(out, NULL, statistic, degrees);
    }
    free(factor);
}

static void write_findings(const struct survival *s, struct study *study)
{
    struct findings *findings = &study->findings;
    struct buffer *out = &findings->file;
    size_t groups = s->table.groups, curves = 0;
    double *expected = NEW(double, 2 * groups + triangle(groups)), *excess = expected + groups;
    compare_groups(&s->table, expected, excess, excess + groups);
    result_put_start(out);
    result_put_key(out, "analysis");
    result_put_string(out, study->settings->analysis->name);
    result_put_key(out, "target");
    result_put_string(out, study->schema->target);
    result_put_key(out, "positive");
    result_put_strings(out, &study->schema->positive);
    result_put_key(out, "groups");
    for (size_t g = 0; g < groups; g++) {
        if (!(s->table.counts[g] > 0))
            continue;
        buffer_print(out, "%s\n    ", curves++ ? "," : "[");
        put_curve(out, s, g, expected[g]);
    }
    buffer_print(out, "\n  ]");
    put_log_rank(out, groups, excess, excess + groups);
    settings_put_problem(study->settings, out);
    result_put_key(out, "warnings");
    result_put_strings(out, &findings->warnings);
    result_put_end(out, study->sites.names, study->sites.rows, study->settings->secure);
    error_set(&findings->message, "estimated %zu survival curve%s", curves, curves == 1 ? "" : "s");
    findings->success = true;
    free(expected);
}

/* The analysis */

static bool check(const struct settings *settings, struct error *error)
{
    const struct formula *formula = settings_formula(settings);
    if (formula->response != RESPONSE_SURVIVAL)
        return FAIL(error, "survival needs a formula such as 'Surv(time, status) ~ 1'");
    return !(formula_has(formula, PREDICTOR_SPLINE) || formula_has(formula, PREDICTOR_OFFSET) ||
             formula_has(formula, PREDICTOR_STRATA)) ||
           FAIL(error, "the variables of a survival curve only group the rows, so it takes no "
                       "ns(), offset() or strata()");
}

static enum outcome prepare(struct study *study)
{
    struct survival *s = study->state;
    const struct settings *settings = study->settings;
    BEGIN(study->at);
    s->features = (struct features){study, .settling = {.recipe = settings->recipe,
                                                        .missing_codes = settings->missing_codes,
                                                        .not_missing = settings->not_missing}};
    AWAIT(study->at, features_settle(&s->features));
    REQUIRE(subjects_open(&s->subjects, study, false));
    s->timeline = (struct timeline){study, &s->subjects, .is_shared = true};
    AWAIT(study->at, timeline_build(&s->timeline));
    REQUIRE(s->timeline.merged.count ||
            FAIL(study->error, "every row with an event has a weight of 0"));
    REQUIRE(life_table_count(&s->table, &s->timeline, true));
    END(study->at);
}

static void estimate_needs(struct study *study, struct needs *needs)
{
    const struct survival *s = study->state;
    needs->file_bytes = (double)(s->timeline.by_group.count * SERIES * NUMBER_BYTES);
}

static enum outcome run(struct study *study)
{
    struct survival *s = study->state;
    BEGIN(study->at);
    study->bad_input = false;
    AWAIT(study->at, life_table_sum(&s->table, study));
    write_findings(s, study);
    END(study->at);
}

static void free_state(struct study *study)
{
    struct survival *s = study->state;
    life_table_free(&s->table);
    timeline_free(&s->timeline);
    subjects_free(&s->subjects);
    features_free(&s->features);
}

const struct analysis survival_analysis = {
    .name = "survival",
    .summary = "estimates survival curves",
    .leaves =
        "each time at which there is an event, and for each of those and each group, how many "
        "are at risk and how many have the event",
    .keys =
        "formula|where|by|ignore|categorical|weights|positive|missing|missing-codes|not-missing",
    .formula = "Surv(time, status)",
    .check = check,
    .state_size = sizeof(struct survival),
    .prepare = prepare,
    .run = run,
    .needs = estimate_needs,
    .free = free_state,
    .print = curve_table_print,
};
