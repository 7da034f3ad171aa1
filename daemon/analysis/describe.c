/* Describe: the table that a study begins with. For each column it counts values and gaps, and
 * gives the mean, standard deviation and quartiles of numbers, or the rows of each level. Under
 * `by` it does so for each group too, and says how far the groups differ. See docs/describe.md. */
#include <math.h>
#include <stdlib.h>

#include "analysis/analysis.h"
#include "analysis/describe_table.h"
#include "analysis/pooled/mean_sd.h"
#include "analysis/pooled/quantiles.h"
#include "base/memory.h"
#include "data/grouped.h"
#include "model/result_file.h"

static const double quartiles[QUARTILES] = {0.25, 0.5, 0.75};

/* Of the values near the quartiles. Fewer take a pass more over the table, which costs little. */
enum { LEAST_COPY_BYTES = 1 << 20, MOST_COPY_BYTES = 32 << 20 };

/* A part is a set of rows that is described: part 0 has them all, and part 1 + g those of group g.
 */
struct describe {
    const struct schema *schema;
    struct grouped grouped;
    size_t parts;

    /* Each part has `numbers` variables, and `tallies` counts: of its rows, and then of each level
     * of each category. A column's place is that of its variable, or of its first level's count. */
    size_t numbers, tallies, *places;
    struct variables variables;
    double *counts;
    uint64_t fewest; /* rows in any of this site's counts that is not 0 */

    struct mean_sd mean_sd;
    struct quantile_search search;
};

static bool is_category(const struct describe *s, size_t column)
{
    return s->schema->columns[column].type == COLUMN_CATEGORY;
}

static struct variable *variable_of(const struct describe *s, size_t part, size_t column)
{
    return &s->variables.items[part * s->numbers + s->places[column]];
}

static double *levels_of(const struct describe *s, size_t part, size_t column)
{
    return &s->counts[part * s->tallies + s->places[column]];
}

static double *rows_of(const struct describe *s, size_t part)
{
    return &s->counts[part * s->tallies];
}

/* The values that are not missing, once they have been summed. */
static double count_of(const struct describe *s, size_t part, size_t column)
{
    double count = is_category(s, column) ? 0 : variable_of(s, part, column)->count;
    for (size_t k = 0; k < s->schema->columns[column].levels.count; k++)
        count += levels_of(s, part, column)[k];
    return count;
}

/* This site's rows */

static void choose_reading(const struct settings *settings, struct reading *reading)
{
    reading->no_target = true;
    reading->by = settings->by;
    reading->missing = MISSING_KEEP;
}

struct visiting {
    const struct describe *s;
    value_visitor *visit;
    void *context;
};

static void visit_numbers(void *context, size_t column, size_t part, const double *values,
                          size_t count)
{
    const struct visiting *visiting = context;
    const struct describe *s = visiting->s;
    visiting->visit(visiting->context, part * s->numbers + s->places[column], values, count);
}

static void pass_over_numbers(const void *source, value_visitor *visit, void *context)
{
    const struct describe *s = source;
    grouped_pass(&s->grouped, false, visit_numbers, &(struct visiting){s, visit, context});
}

static bool lay_out(struct describe *s, const struct schema *schema, struct error *error)
{
    size_t groups = schema->labels.count;
    *s = (struct describe){.schema = schema,
                           .parts = 1 + groups,
                           .tallies = 1,
                           .places = NEW(size_t, schema->column_count)};
    for (size_t j = 0; j < schema->column_count; j++) {
        s->places[j] = is_category(s, j) ? s->tallies : s->numbers++;
        s->tallies += schema->columns[j].levels.count;
    }
    if (s->parts * schema->column_count > MAX_GROUPED_COLUMNS ||
        s->parts * s->tallies > MAX_GROUPED_LEVELS)
        return FAIL(
            error,
            "%zu columns with %zu levels in all are too many for %zu groups; leave some out "
            "with --ignore",
            schema->column_count, s->tallies - 1, groups);
    s->variables = (struct variables){NEW(struct variable, s->parts * s->numbers),
                                      s->parts * s->numbers, pass_over_numbers, s};
    s->counts = NEW(double, s->parts * s->tallies);
    return true;
}

static void count_levels(void *context, size_t column, size_t part, const double *levels,
                         size_t count)
{
    const struct describe *s = context;
    if (column == NOT_FOUND)
        *rows_of(s, part) += (double)count;
    for (size_t i = 0; column != NOT_FOUND && i < count; i++)
        levels_of(s, part, column)[(size_t)levels[i]]++;
}

static uint64_t fewest_rows(const struct describe *s)
{
    double fewest = s->counts[0];
    for (size_t i = 0; i < s->parts * s->tallies; i++)
        fewest = s->counts[i] > 0 ? fmin(fewest, s->counts[i]) : fewest;
    return (uint64_t)fewest;
}

/* Standardised differences, as R's tableone gives them */

/* |mean a - mean b| / sqrt((variance a + variance b) / 2), with no square that could overflow. */
static double differ_in_mean(const struct variable *a, const struct variable *b)
{
    double larger = fmax(a->sd, b->sd), ratio = fmin(a->sd, b->sd) / larger;
    if (!isfinite(a->sd) || !isfinite(b->sd))
        return NAN;
    if (a->mean == b->mean)
        return 0;
    return fabs(a->mean / 2 - b->mean / 2) / larger * 2 / sqrt((1 + ratio * ratio) / 2);
}

/* Yang and Dalton's sqrt(t' inverse(S) t), where t = p - q is the difference of the levels' shares,
 * and S the mean of their multinomial covariances. S is that of (p + q) / 2, less t t' / 4, so the
 * Sherman-Morrison formula gives the square as sum(t^2 / (p + q)) / sum(p q / (p + q)). */
static double differ_in_shares(const struct describe *s, size_t a, size_t b, size_t column)
{
    double a_count = count_of(s, a, column), b_count = count_of(s, b, column);
    double apart = 0, shared = 0;
    for (size_t k = 0; k < s->schema->columns[column].levels.count; k++) {
        double p = levels_of(s, a, column)[k] / a_count, q = levels_of(s, b, column)[k] / b_count;
        if (p + q > 0) {
            apart += (p - q) * (p - q) / (p + q);
            shared += p * q / (p + q);
        }
    }
    return sqrt(apart / shared);
}

/* The mean over all pairs of groups. It is not finite if some pair has none. */
static double standardised_difference(const struct describe *s, size_t column)
{
    double total = 0, pairs = 0;
    for (size_t a = 1; a < s->parts; a++) {
        for (size_t b = a + 1; b < s->parts; b++) {
            total += is_category(s, column)
                         ? differ_in_shares(s, a, b, column)
                         : differ_in_mean(variable_of(s, a, column), variable_of(s, b, column));
            pairs++;
        }
    }
    return total / pairs;
}

/* The result file */

static void put_levels(struct buffer *out, const struct strings *names, const double *counts)
{
    buffer_print(out, "\"levels\": {");
    for (size_t k = 0, shown = 0; k < names->count; k++) {
        if (counts[k] > 0) {
            result_put_comma(out, shown++);
            result_put_string(out, names->items[k]);
            buffer_print(out, ": %.0f", counts[k]);
        }
    }
    buffer_print(out, "}");
}

static void put_numbers(struct buffer *out, const struct describe *s,
                        const struct variable *variable)
{
    buffer_print(out, "\"mean\": ");
    result_put_number(out, variable->mean);
    buffer_print(out, ", \"sd\": ");
    result_put_number(out, variable->sd);
    buffer_print(out, ", \"quartiles\": ");
    result_put_numbers(out, s->search.quantiles + (variable - s->variables.items) * QUARTILES,
                       QUARTILES, 1);
}

static void put_columns(struct buffer *out, const struct describe *s, size_t part)
{
    const char *margin = part ? "    " : "  ";
    buffer_print(out, "[");
    for (size_t j = 0; j < s->schema->column_count; j++) {
        const struct schema_column *column = &s->schema->columns[j];
        double count = count_of(s, part, j);
        buffer_print(out, "%s\n%s  {\"name\": ", j ? "," : "", margin);
        result_put_string(out, column->name);
        buffer_print(out, ", \"count\": %.0f, \"missing\": %.0f, ", count,
                     *rows_of(s, part) - count);
        if (is_category(s, j))
            put_levels(out, &column->levels, levels_of(s, part, j));
        else
            put_numbers(out, s, variable_of(s, part, j));
        buffer_print(out, "}");
    }
    buffer_print(out, "\n%s]", margin);
}

static void put_groups(struct buffer *out, const struct describe *s)
{
    const struct schema *schema = s->schema;
    double ungrouped = *rows_of(s, 0);
    result_put_key(out, "by");
    result_put_string(out, schema->target);
    result_put_key(out, "groups");
    for (size_t part = 1; part < s->parts; part++) {
        buffer_print(out, "%s\n    {\"level\": ", part > 1 ? "," : "[");
        result_put_string(out, schema->labels.items[part - 1]);
        buffer_print(out, ", \"rows\": %.0f, \"columns\": ", *rows_of(s, part));
        put_columns(out, s, part);
        buffer_print(out, "}");
        ungrouped -= *rows_of(s, part);
    }
    buffer_print(out, "\n  ]");
    result_put_key(out, "ungrouped_rows");
    buffer_print(out, "%.0f", ungrouped);
    result_put_key(out, "standardised_differences");
    buffer_print(out, "{");
    for (size_t j = 0, shown = 0; j < schema->column_count; j++) {
        if (text_equal(schema->columns[j].name, schema->target))
            continue;
        result_put_comma(out, shown++);
        result_put_string(out, schema->columns[j].name);
        buffer_print(out, ": ");
        result_put_number(out, standardised_difference(s, j));
    }
    buffer_print(out, "}");
}

static void write_findings(const struct describe *s, struct study *study)
{
    struct findings *findings = &study->findings;
    struct buffer *out = &findings->file;
    size_t columns = s->schema->column_count;
    result_put_start(out);
    result_put_key(out, "analysis");
    result_put_string(out, study->settings->analysis->name);
    result_put_key(out, "columns");
    put_columns(out, s, 0);
    if (s->parts > 1)
        put_groups(out, s);
    settings_put_problem(study->settings, out);
    result_put_key(out, "warnings");
    result_put_strings(out, &findings->warnings);
    result_put_end(out, study->sites.names, study->sites.rows, study->settings->secure);
    error_set(&findings->message, "described %zu column%s", columns, columns == 1 ? "" : "s");
    findings->success = true;
}

/* The analysis */

static enum outcome prepare(struct study *study)
{
    struct reading reading = settings_reading(study->settings, &(struct dialect){0});
    struct settling settling = settling_without_target(&reading, study->sites.all_rows);
    settling.recipe = study->settings->recipe;
    REQUIRE(schema_settle(study->schema, &settling, study->error));
    REQUIRE(lay_out(study->state, study->schema, study->error));
    return OUTCOME_DONE;
}

static uint64_t copy_bytes(const struct study *study)
{
    const struct describe *s = study->state;
    uint64_t all =
        (uint64_t)study->table.row_count * s->numbers * MIN(s->parts, 2) * sizeof(double);
    return MIN(MIN(all, MOST_COPY_BYTES),
               MAX(cache_free_bytes(study->resources->cache), LEAST_COPY_BYTES));
}

static void estimate_needs(struct study *study, struct needs *needs)
{
    enum { BYTES_PER_COLUMN = 170, BYTES_PER_LEVEL = 30 }; /* in the file, with names of 20 */
    const struct describe *s = study->state;
    size_t links = gate_mailbox(study->gate)->degree;
    double search = quantile_search_bytes(s->parts * s->numbers, QUARTILES, links);
    footprint_add(&needs->work,
                  (double)(copy_bytes(study) + s->parts * s->tallies * sizeof(double)) + search,
                  "leave some columns out with ignore");
    needs->file_bytes = (double)(s->parts * (s->schema->column_count * BYTES_PER_COLUMN +
                                             s->tallies * BYTES_PER_LEVEL));
}

static enum outcome run(struct study *study)
{
    struct describe *s = study->state;
    BEGIN(study->at);
    study->bad_input = false;
    grouped_start(&s->grouped, &study->table, s->schema);
    grouped_pass(&s->grouped, true, count_levels, s);
    s->fewest = gate_rows_of_cells(study->gate, fewest_rows(s));
    AWAIT(study->at,
          gate_add(study->gate, "counts of levels", s->fewest, s->counts, s->parts * s->tallies));
    AWAIT(study->at, pooled_mean_sd(&s->mean_sd, study->gate, &s->variables));
    s->search = (struct quantile_search){.gate = study->gate,
                                         .variables = &s->variables,
                                         .copy_bytes = copy_bytes(study),
                                         .probabilities = quartiles,
                                         .each = QUARTILES};
    AWAIT(study->at, pooled_quantiles(&s->search));
    write_findings(s, study);
    END(study->at);
}

static void free_state(struct study *study)
{
    struct describe *s = study->state;
    grouped_free(&s->grouped);
    free(s->variables.items);
    free(s->counts);
    free(s->places);
    mean_sd_free(&s->mean_sd);
    quantile_search_free(&s->search);
}

const struct analysis describe_analysis = {
    .name = "describe",
    .summary = "summarises each column, also by group",
    .leaves = "for each column, and each group: counts of its levels and gaps, sums of its values "
              "and of their squares, and counts of its values in ever narrower bins, until the "
              "quartiles are found",
    .keys = "where|ignore|categorical|missing-codes|not-missing|by",
    .reading = choose_reading,
    .state_size = sizeof(struct describe),
    .prepare = prepare,
    .run = run,
    .needs = estimate_needs,
    .free = free_state,
    .print = describe_print,
};
