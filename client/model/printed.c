#include "model/printed.h"

#include <stdio.h>

#include "model/coding.h"
#include "summary.h"

bool printed_table(const struct analysis *analysis, const char *text, size_t size,
                   const char *before, struct error *error)
{
    struct buffer table = {0};
    bool sound = analysis->print(text, size, &table, error);
    if (sound)
        printf("%s%s", before, buffer_text(&table));
    buffer_free(&table);
    return sound;
}

/* A daemon of an earlier release names no analysis, and one of a later release may have others. */
void printed_after_summary(const char *analysis, const char *text, size_t size)
{
    struct error error;
    const struct analysis *known = analysis_find(*analysis ? analysis : NULL, &error);
    if (known && !known->print)
        coding_print_file(text, size);
    else if (!known || !printed_table(known, text, size, "\n", &error))
        print_warning("cannot show the result, which `meshfit model` gives as JSON: %s",
                      error.text);
}
