#include "analysis/regression/finish/aliases.h"

enum { MOST_WARNINGS = 10 };

#define ABOVE_ROUNDING 100 /* times an axis's rounding: a term that is really part of it */

void aliases_note(struct alias *aliases, const struct basis *basis, const struct precise *precise)
{
    for (size_t p = 0; p < basis->n; p++)
        if (basis->states[p] == AXIS_FLAT)
            aliases[p] = (struct alias){
                true, names_choose(precise, basis_axis(basis, p), p - p % basis->classes, 0,
                                   ABOVE_ROUNDING * DATA_ROUNDING * basis_axis_size(basis, p))};
}

void aliases_warn(const struct alias *aliases, const struct basis *basis,
                  const struct schema *schema, struct strings *warnings)
{
    struct buffer text = {0};
    size_t count = 0;
    for (size_t p = basis->intercepts; p < basis->n; p += basis->classes) {
        if (!aliases[p].found || ++count > MOST_WARNINGS)
            continue;
        buffer_truncate(&text, 0);
        buffer_print(&text, "'");
        schema_feature_name(schema, (p - basis->intercepts) / basis->classes, &text);
        buffer_print(&text, "' is %s",
                     aliases[p].others.count     ? "collinear with "
                     : basis_size(basis, p) == 0 ? "constant at 0"
                                                 : "constant, and so collinear with an intercept");
        names_print(&aliases[p].others, schema, &text);
        buffer_print(&text, ", so its coefficient is not defined, and is given as 0");
        strings_add(warnings, buffer_text(&text));
    }
    buffer_truncate(&text, 0);
    buffer_print(&text, "%zu more features are collinear, and have coefficients of 0",
                 count - MOST_WARNINGS);
    if (count > MOST_WARNINGS)
        strings_add(warnings, buffer_text(&text));
    buffer_free(&text);
}
