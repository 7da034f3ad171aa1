/* Describe: the table that a study begins with. For each column it counts values and gaps, and
 * gives the mean, standard deviation and quartiles of numbers, or the rows of each level. Under
 * `by` it does so for each group too, and says how far the groups differ. See docs/describe.md. */
#include <float.h>
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "analysis/analysis.h"
#include "analysis/pooled/mean_sd.h"
#include "analysis/pooled/quantiles.h"
#include "analysis/text_table.h"
#include "base/memory.h"
#include "base/number.h"
#include "data/design.h"
#include "model/result_file.h"

static const double quartiles[] = {0.25, 0.5, 0.75};

enum { QUARTILES = COUNT_OF(quartiles) };

/* A part is a set of rows that is described: part 0 has them all, and part 1 + g those of group g.
 */
struct describe {
    const struct schema *schema;
    size_t parts;

    /* Each part has `numbers` variables, and `tallies` counts: of its rows, and then of each level
     * of each category. A column's place is that of its variable, or of its first level's count. */
    size_t numbers, tallies, *places;
    struct variable *variables;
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
    return &s->variables[part * s->numbers + s->places[column]];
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
    s->variables = NEW(struct variable, s->parts * s->numbers);
    s->counts = NEW(double, s->parts * s->tallies);
    return true;
}

static void add_row(struct describe *s, size_t part, const double *values)
{
    for (size_t j = 0; j < s->schema->column_count; j++) {
        if (isnan(values[j]))
            continue;
        if (is_category(s, j)) {
            levels_of(s, part, j)[(size_t)values[j]]++;
        } else {
            struct variable *variable = variable_of(s, part, j);
            variable->values[variable->own++] = values[j];
        }
    }
}

/* Counts the rows and levels of each part, and copies its numbers out. Frees the table. */
static void take_rows(struct describe *s, struct table *table)
{
    struct rows rows;
    design_recode(&rows, table, s->schema);
    table_free(table);
    *rows_of(s, 0) = (double)rows.count;
    for (size_t i = 0; i < rows.count; i++)
        if (!isnan(rows.targets[i]))
            ++*rows_of(s, 1 + (size_t)rows.targets[i]);
    for (size_t v = 0; v < s->parts * s->numbers; v++)
        s->variables[v].values = NEW(double, (size_t)*rows_of(s, v / s->numbers));
    for (size_t i = 0; i < rows.count; i++) {
        add_row(s, 0, rows_dense(&rows, i));
        if (!isnan(rows.targets[i]))
            add_row(s, 1 + (size_t)rows.targets[i], rows_dense(&rows, i));
    }
    rows_free(&rows);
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
    result_put_numbers(out, s->search.quantiles + (variable - s->variables) * QUARTILES, QUARTILES,
                       1);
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
    for (size_t i = 0; i < s->schema->warnings.count; i++)
        strings_add(&findings->warnings, s->schema->warnings.items[i]);
    result_put_start(out);
    result_put_key(out, "analysis");
    result_put_string(out, study->settings->analysis->name);
    result_put_key(out, "columns");
    put_columns(out, s, 0);
    if (s->parts > 1)
        put_groups(out, s);
    result_put_key(out, "warnings");
    result_put_strings(out, &findings->warnings);
    result_put_end(out, study->sites.names, study->sites.rows);
    error_set(&findings->message, "described %zu column%s", columns, columns == 1 ? "" : "s");
    findings->success = true;
}

/* The analysis */

static enum outcome prepare(struct study *study)
{
    struct reading reading = settings_reading(study->settings, &(struct dialect){0});
    struct settling settling = settling_without_target(&reading, study->sites.all_rows);
    REQUIRE(schema_settle(study->schema, &settling, study->error));
    REQUIRE(lay_out(study->state, study->schema, study->error));
    return OUTCOME_DONE;
}

/* Each number is copied once, and once more for its group. */
static void estimate_needs(struct study *study, struct needs *needs)
{
    enum { BYTES_PER_COLUMN = 170, BYTES_PER_LEVEL = 30 }; /* in the file, with names of 20 */
    const struct describe *s = study->state;
    size_t links = gate_mailbox(study->gate)->degree;
    double values = (double)study->table.rows.count * (double)s->numbers * (s->parts > 1 ? 2 : 1);
    double search = quantile_search_bytes(s->parts * s->numbers, QUARTILES, links);
    footprint_add(&needs->work,
                  (values + (double)(s->parts * s->tallies)) * sizeof(double) + search,
                  "leave some columns out with ignore");
    needs->file_bytes = (double)(s->parts * (s->schema->column_count * BYTES_PER_COLUMN +
                                             s->tallies * BYTES_PER_LEVEL));
}

static enum outcome run(struct study *study)
{
    struct describe *s = study->state;
    BEGIN(study->at);
    study->bad_input = false;
    take_rows(s, &study->table);
    s->fewest = fewest_rows(s);
    AWAIT(study->at,
          gate_add(study->gate, "counts of levels", s->fewest, s->counts, s->parts * s->tallies));
    AWAIT(study->at, pooled_mean_sd(&s->mean_sd, study->gate, s->variables, s->parts * s->numbers));
    s->search = (struct quantile_search){.gate = study->gate,
                                         .variables = s->variables,
                                         .count = s->parts * s->numbers,
                                         .probabilities = quartiles,
                                         .each = QUARTILES};
    AWAIT(study->at, pooled_quantiles(&s->search));
    write_findings(s, study);
    END(study->at);
}

static void free_state(struct study *study)
{
    struct describe *s = study->state;
    for (size_t v = 0; s->variables && v < s->parts * s->numbers; v++)
        free(s->variables[v].values);
    free(s->variables);
    free(s->counts);
    free(s->places);
    mean_sd_free(&s->mean_sd);
    quantile_search_free(&s->search);
}

/* The printed table, made from a result file alone. Its rows have a label, a cell for each part,
 * and with groups the standardised difference. */

enum { SHOWN_LEVELS = 50, SHOWN_DIGITS = 4 };

struct printer {
    const json_t *file, *groups;
    size_t parts;
    struct text_table table;
};

static const json_t *part_at(const struct printer *p, size_t part)
{
    return part ? json_array_get(p->groups, part - 1) : p->file;
}

static const json_t *column_at(const struct printer *p, size_t part, size_t column)
{
    return json_array_get(json_object_get(part_at(p, part), "columns"), column);
}

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

static double number_in(const json_t *value)
{
    return json_is_number(value) ? json_number_value(value) : (double)NAN;
}

static double number_at(const json_t *object, const char *key)
{
    return number_in(json_object_get(object, key));
}

static bool is_well_formed(const struct printer *p)
{
    size_t columns = json_array_size(json_object_get(p->file, "columns"));
    bool sound = columns && (!p->groups || (p->parts > 1 && text_at(p->file, "by")));
    for (size_t part = 0; sound && part < p->parts; part++) {
        sound = number_at(part_at(p, part), "rows") >= 0 &&
                (!part || text_at(part_at(p, part), "level"));
        for (size_t j = 0; sound && j < columns; j++) {
            const json_t *column = column_at(p, part, j);
            sound = text_at(column, "name") && number_at(column, "count") >= 0 &&
                    number_at(column, "missing") >= 0 &&
                    (json_object_get(column_at(p, 0, j), "levels")
                         ? json_is_object(json_object_get(column, "levels"))
                         : json_array_size(json_object_get(column, "quartiles")) == QUARTILES);
        }
    }
    return sound;
}

/* With enough digits to show a hundredth of `spread`, and with no exponent below 1e15. Without a
 * spread, the value is as a user wrote it. */
static struct number_text show(double value, double spread)
{
    struct number_text out = {"-"};
    double whole = floor(log10(fabs(value) + 0.5)) + 1;
    double digits = spread > 0 ? floor(log10(fabs(value))) - floor(log10(spread)) + 3 : DBL_DIG;
    digits = fmax(fmax(digits, SHOWN_DIGITS), whole <= DBL_DIG ? whole : 0);
    if (!isnan(value))
        snprintf(out.text, sizeof out.text, "%.*g", (int)fmin(digits, DBL_DECIMAL_DIG), value);
    return out;
}

static void print_difference(struct printer *p, const char *name)
{
    const json_t *difference =
        json_object_get(json_object_get(p->file, "standardised_differences"), name);
    while (p->groups && (p->table.cells.count + 1) % p->table.width)
        text_table_add(&p->table, "%s", "");
    if (p->groups && json_is_number(difference))
        text_table_add(&p->table, "%.3f", json_number_value(difference));
    else if (p->groups && difference)
        text_table_add(&p->table, "-");
    text_table_end_row(&p->table);
}

static void print_share(struct printer *p, double count, double all)
{
    text_table_add(&p->table, "%.0f (%.1f%%)", count, all > 0 ? 100 * count / all : 0);
}

static void print_numbers(struct printer *p, size_t column, const char *name)
{
    text_table_add(&p->table, "%s, mean (sd)", name);
    for (size_t part = 0; part < p->parts; part++) {
        const json_t *entry = column_at(p, part, column);
        double sd = number_at(entry, "sd");
        text_table_add(&p->table, "%s (%s)", show(number_at(entry, "mean"), sd).text,
                       show(sd, sd).text);
    }
    print_difference(p, name);
    text_table_add(&p->table, "  median [quartiles]");
    for (size_t part = 0; part < p->parts; part++) {
        const json_t *list = json_object_get(column_at(p, part, column), "quartiles");
        double low = number_in(json_array_get(list, 0)), high = number_in(json_array_get(list, 2));
        text_table_add(&p->table, "%s [%s, %s]",
                       show(number_in(json_array_get(list, 1)), high - low).text,
                       show(low, high - low).text, show(high, high - low).text);
    }
    text_table_end_row(&p->table);
}

static void print_levels(struct printer *p, size_t column, const char *name)
{
    json_t *levels = json_object_get(column_at(p, 0, column), "levels");
    void *at = json_object_iter(levels);
    text_table_add(&p->table, "%s", name);
    print_difference(p, name);
    for (size_t k = 0; at && k < SHOWN_LEVELS; k++, at = json_object_iter_next(levels, at)) {
        const char *level = json_object_iter_key(at);
        text_table_add(&p->table, "  %s", level);
        for (size_t part = 0; part < p->parts; part++) {
            const json_t *entry = column_at(p, part, column);
            const json_t *count = json_object_get(json_object_get(entry, "levels"), level);
            print_share(p, json_number_value(count), number_at(entry, "count"));
        }
        text_table_end_row(&p->table);
    }
    if (at)
        text_table_add(&p->table, "  (%zu more levels)", json_object_size(levels) - SHOWN_LEVELS);
    text_table_end_row(&p->table);
}

static void print_column(struct printer *p, size_t column)
{
    const json_t *whole = column_at(p, 0, column);
    (json_object_get(whole, "levels") ? print_levels : print_numbers)(p, column,
                                                                      text_at(whole, "name"));
    if (number_at(whole, "missing") < 1)
        return;
    text_table_add(&p->table, "  (missing)");
    for (size_t part = 0; part < p->parts; part++)
        text_table_add(&p->table, "%.0f", number_at(column_at(p, part, column), "missing"));
    text_table_end_row(&p->table);
}

static void print_table(struct printer *p, struct buffer *out)
{
    const char *by = p->groups ? text_at(p->file, "by") : NULL;
    double ungrouped = number_at(p->file, "ungrouped_rows");
    p->table.width = 1 + p->parts + (by != NULL);
    text_table_add(&p->table, "%s", "");
    text_table_add(&p->table, "all");
    for (size_t part = 1; part < p->parts; part++)
        text_table_add(&p->table, "%s = %s", by, text_at(part_at(p, part), "level"));
    if (by)
        text_table_add(&p->table, "SMD");
    text_table_add(&p->table, "rows");
    for (size_t part = 0; part < p->parts; part++)
        text_table_add(&p->table, "%.0f", number_at(part_at(p, part), "rows"));
    text_table_end_row(&p->table);
    for (size_t j = 0; column_at(p, 0, j); j++)
        if (!by || !text_equal(text_at(column_at(p, 0, j), "name"), by))
            print_column(p, j);
    text_table_finish(&p->table, out);
    if (by)
        buffer_print(out, "\nSMD is the standardised difference between the groups%s.\n",
                     p->parts > 3 ? ", averaged over their pairs" : "");
    if (ungrouped > 0)
        buffer_print(out, "Rows that are in no group, as that value is missing: %.0f.\n",
                     ungrouped);
}

static bool print(const char *file, size_t size, struct buffer *out, struct error *error)
{
    json_t *root = json_loadb(file, size, JSON_DECODE_INT_AS_REAL, NULL);
    struct printer printer = {.file = root, .groups = json_object_get(root, "groups")};
    printer.parts = 1 + json_array_size(printer.groups);
    bool sound = is_well_formed(&printer);
    if (sound)
        print_table(&printer, out);
    json_decref(root);
    return sound || FAIL(error, "its \"columns\" or \"groups\" are missing or damaged");
}

const struct analysis describe_analysis = {
    .name = "describe",
    .summary = "summarises each column, also by group",
    .keys = "ignore|categorical|missing-codes|not-missing|by",
    .reading = choose_reading,
    .state_size = sizeof(struct describe),
    .prepare = prepare,
    .run = run,
    .needs = estimate_needs,
    .free = free_state,
    .print = print,
};
