#include "model/coding.h"

#include <stdio.h>

#include "model/stored.h"

enum { SHOWN_NEGATIVES = 12 };

static void format_classes(const struct schema *schema, struct buffer *out)
{
    struct strings negative = {0};
    for (size_t i = 0; i < schema->labels.count; i++)
        if (levels_find(&schema->positive, schema->labels.items[i]) == NOT_FOUND)
            strings_add(&negative, schema->labels.items[i]);
    buffer_print(out, "positive   %s%s", schema->target ? schema->target : "",
                 schema->target ? "=" : "");
    strings_join(&schema->positive, schema->positive.count, out);
    buffer_print(out, " (against ");
    strings_join(&negative, SHOWN_NEGATIVES, out);
    buffer_print(out, ")\n");
    strings_free(&negative);
}

static void format_references(const struct schema *schema, struct buffer *out)
{
    size_t categories = 0, references = 0;
    for (size_t j = 0; j < schema->column_count; j++) {
        const struct schema_column *column = &schema->columns[j];
        categories += column->type == COLUMN_CATEGORY;
        if (column->has_reference)
            buffer_print(out, "%-11s%s=%s\n", references++ ? "" : "reference", column->name,
                         column->levels.items[0]);
    }
    if (categories && !references)
        buffer_print(out, "reference  none: every level has a coefficient\n");
}

void coding_print(const struct schema *schema, const char *before)
{
    struct buffer text = {0};
    if (schema->positive.count)
        format_classes(schema, &text);
    format_references(schema, &text);
    if (text.size)
        printf("%s%s", before, buffer_text(&text));
    buffer_free(&text);
}

void coding_print_file(const char *text, size_t size)
{
    struct schema schema;
    if (stored_parse_coding(&schema, text, size))
        coding_print(&schema, "");
    schema_free(&schema);
}

void coding_to_json(const struct schema *schema, json_t *out)
{
    json_t *positive = json_array(), *references = json_object();
    for (size_t i = 0; i < schema->positive.count; i++)
        json_array_append_new(positive, json_string(schema->positive.items[i]));
    for (size_t j = 0; j < schema->column_count; j++)
        if (schema->columns[j].has_reference)
            json_object_set_new(references, schema->columns[j].name,
                                json_string(schema->columns[j].levels.items[0]));
    json_object_update_new(out,
                           json_pack("{so so}", "positive", positive, "references", references));
}
