#include "analysis/regression/preview.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

static size_t smallest_of(const double *values, const size_t *chosen, size_t count)
{
    size_t smallest = 0;
    for (size_t i = 1; i < count; i++)
        if (fabs(values[chosen[i]]) < fabs(values[chosen[smallest]]))
            smallest = i;
    return smallest;
}

/* Their places, ascending. Returns how many there are. */
static size_t choose_largest(const double *values, size_t n, size_t chosen[MAX_PREVIEWED])
{
    size_t count = 0, smallest = 0;
    for (size_t i = 0; i < n; i++) {
        if (count == MAX_PREVIEWED) {
            if (!(fabs(values[i]) > fabs(values[chosen[smallest]])))
                continue;
            count--;
            memmove(chosen + smallest, chosen + smallest + 1, (count - smallest) * sizeof *chosen);
        }
        chosen[count++] = i;
        smallest = smallest_of(values, chosen, count);
    }
    return count;
}

void preview_take(const struct problem *problem, const double *x, struct preview *preview)
{
    const struct schema *schema = problem->schema;
    size_t n = problem->objective->size, classes = problem->glm.classes, chosen[MAX_PREVIEWED];
    struct buffer name = {0};
    double *values = NEW(double, n);
    glm_unscale(&problem->glm, schema->features, x, values);
    preview->total = n;
    for (size_t i = 0, count = choose_largest(values, n, chosen); i < count; i++) {
        buffer_truncate(&name, 0);
        if (classes > 1)
            buffer_print(&name, "%s: ", schema->labels.items[chosen[i] % classes]);
        if (chosen[i] / classes < schema->features)
            schema_feature_name(schema, chosen[i] / classes, &name);
        else
            buffer_print(&name, "(intercept)");
        strings_add(&preview->names, buffer_text(&name));
        preview->values[i] = values[chosen[i]];
    }
    buffer_free(&name);
    free(values);
}
