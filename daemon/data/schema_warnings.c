#include "data/schema_warnings.h"

#include "base/bounds.h"
#include "data/spelling.h"

enum { SHOWN_NAME_BYTES = 60 };

/* `*count` goes on past the warnings that are kept. */
static void warn(struct schema *schema, const char *column, struct examples *examples,
                 const char *what, size_t *count)
{
    if (!examples->sets || ++*count > MAX_SPELLING_WARNINGS)
        return;
    struct buffer line = {0};
    buffer_print(&line, "column ");
    text_quote(column, SHOWN_NAME_BYTES, &line);
    buffer_print(&line, ": %s: %s", what, buffer_text(&examples->text));
    strings_add(&schema->warnings, buffer_text(&line));
    buffer_free(&line);
}

static void merge_levels(struct schema *schema, const char *column, struct strings *levels,
                         const struct strings *twins, size_t *count)
{
    struct spelling_findings found;
    spelling_merge(levels, twins, schema->keeps_case, &found);
    warn(schema, column, &found.apart,
         "these differ only in letter case, but stay apart, as one file has both or letter-case is "
         "keep; if they mean the same, spell them alike",
         count);
    warn(schema, column, &found.near,
         "these are spelled almost alike, but stay apart; if they mean the same, spell them alike",
         count);
    warn(schema, column, &found.merged,
         "these differ between sites only in letter case, so they count as one", count);
    spelling_findings_free(&found);
}

void schema_merge_case_and_warn(struct schema *schema)
{
    size_t count = 0;
    for (size_t kind = 0; kind < NOTE_KINDS; kind++)
        note_warn(&schema->notes[kind], &schema->warnings);
    merge_levels(schema, schema->layout == LAYOUT_NAMED ? schema->target : "label", &schema->labels,
                 &schema->label_twins, &count);
    for (size_t j = 0; j < schema->column_count; j++) {
        struct schema_column *column = &schema->columns[j];
        if (column->levels.count)
            merge_levels(schema, column->name, &column->levels, &column->twins, &count);
    }
    if (count > MAX_SPELLING_WARNINGS) {
        struct error line;
        error_set(&line, "%zu more warnings on the spelling of levels are left out",
                  count - MAX_SPELLING_WARNINGS);
        strings_add(&schema->warnings, line.text);
    }
}
