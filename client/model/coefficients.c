#include "model/coefficients.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "model/student.h"
#include "show/json.h"

enum { MOST_NAME_WIDTH = 44 };

static const char *const figures[] = {"estimate", "std_error", "statistic", "p", "lower", "upper"};

static json_t *describe(const struct stored *stored, size_t feature, size_t class, double critical)
{
    const struct fitted *fitted = &stored->fitted;
    double estimate = fitted->coefficients[feature * fitted->classes + class];
    double error = fitted->std_errors ? fitted->std_errors[feature] : (double)NAN;
    double values[] = {estimate,
                       error,
                       estimate / error,
                       isnan(estimate / error)
                           ? (double)NAN
                           : student_two_tails(estimate / error, fitted->degrees_of_freedom),
                       estimate - critical * error,
                       estimate + critical * error};
    json_t *row = json_pack("{ss}", "name",
                            feature < stored->features.count ? stored->features.items[feature]
                                                             : "(intercept)");
    if (fitted->classes > 1)
        json_object_set_new(row, "class", json_string(stored->schema.labels.items[class]));
    for (size_t i = 0; i < (fitted->std_errors ? COUNT_OF(figures) : 1); i++)
        json_object_set_new(row, figures[i], json_finite(values[i]));
    return row;
}

json_t *coefficients_to_json(const struct stored *stored, double level)
{
    double critical = student_critical(1 - level, stored->fitted.degrees_of_freedom);
    json_t *rows = json_array();
    for (size_t k = 0; k < stored->fitted.classes; k++) {
        if (stored->fitted.intercept)
            json_array_append_new(rows, describe(stored, stored->features.count, k, critical));
        for (size_t j = 0; j < stored->features.count; j++)
            json_array_append_new(rows, describe(stored, j, k, critical));
    }
    return rows;
}

static void print_row(const json_t *row, int width)
{
    static const char *const formats[] = {" %12.6g", " %11.5g", " %8.3f",
                                          " %9.3g",  " %11.5g", " %11.5g"};
    static const int widths[] = {12, 11, 8, 9, 11, 11};
    struct error name;
    const char *class = json_string_value(json_object_get(row, "class"));
    error_set(&name, "%s%s%s", class ? class : "", class ? ": " : "",
              json_string_value(json_object_get(row, "name")));
    for (const char *c = name.text; *c; c++)
        width += (*c & 0xc0) == 0x80; /* bytes that continue a character take no column */
    printf("%-*s", width, name.text);
    for (size_t i = 0; i < COUNT_OF(figures) && json_object_get(row, figures[i]); i++) {
        const json_t *value = json_object_get(row, figures[i]);
        if (json_is_null(value))
            printf(" %*s", widths[i], "NA");
        else
            printf(formats[i], json_real_value(value));
    }
    const json_t *p = json_object_get(row, "p");
    double chance = json_is_real(p) ? json_real_value(p) : 1;
    puts(chance < 0.001 ? " ***" : chance < 0.01 ? " **" : chance < 0.05 ? " *" : "");
}

void coefficients_print(const struct stored *stored, double level)
{
    json_t *rows = coefficients_to_json(stored, level);
    size_t longest = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i), *class = json_object_get(row, "class");
        longest = MAX(longest, json_string_length(json_object_get(row, "name")) +
                                   (class ? json_string_length(class) + 2 : 0));
    }
    int width = (int)MIN(longest, MOST_NAME_WIDTH);
    bool t = stored->fitted.degrees_of_freedom > 0;
    printf("%*s %12s", width, "", "estimate");
    if (stored->fitted.std_errors)
        printf(" %11s %8s %9s %10.4g%% %10.4g%%", "std. error", t ? "t" : "z",
               t ? "P(>|t|)" : "P(>|z|)", 50 * (1 - level), 50 * (1 + level));
    putchar('\n');
    for (size_t i = 0; i < json_array_size(rows); i++)
        print_row(json_array_get(rows, i), width);
    json_decref(rows);
}
