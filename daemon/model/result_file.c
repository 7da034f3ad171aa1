#include "model/result_file.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "base/portable.h"

void result_put_start(struct buffer *out)
{
    buffer_print(out, "{\n  \"format\": %d", RESULT_FILE_FORMAT);
}

void result_put_key(struct buffer *out, const char *key)
{
    buffer_print(out, ",\n  \"%s\": ", key);
}

void result_put_comma(struct buffer *out, size_t index)
{
    buffer_append(out, ", ", index ? 2 : 0);
}

void result_put_string(struct buffer *out, const char *text)
{
    buffer_append(out, "\"", 1);
    while (*text) {
        size_t plain = strcspn(text, "\"\\");
        buffer_append(out, text, plain);
        text += plain;
        if (*text)
            buffer_print(out, "\\%c", *text++);
    }
    buffer_append(out, "\"", 1);
}

void result_put_strings(struct buffer *out, const struct strings *list)
{
    buffer_print(out, "[");
    for (size_t i = 0; i < list->count; i++) {
        result_put_comma(out, i);
        result_put_string(out, list->items[i]);
    }
    buffer_print(out, "]");
}

void result_put_number(struct buffer *out, double value)
{
    if (value == 0)
        buffer_append(out, "0.0", 3);
    else if (!isfinite(value))
        buffer_print(out, "null");
    else
        buffer_print(out, "%.17g", value);
}

void result_put_field(struct buffer *out, const char *key, double value)
{
    buffer_print(out, ", \"%s\": ", key);
    result_put_number(out, value);
}

void result_put_numbers(struct buffer *out, const double *values, size_t count, size_t stride)
{
    buffer_print(out, "[");
    for (size_t i = 0; i < count; i++) {
        result_put_comma(out, i);
        result_put_number(out, values ? values[i * stride] : 0);
    }
    buffer_print(out, "]");
}

void result_put_test(struct buffer *out, const char *name, double statistic, double degrees)
{
    buffer_print(out, "{%s", name ? "\"name\": " : "");
    if (name)
        result_put_string(out, name);
    buffer_print(out, "%s\"statistic\": ", name ? ", " : "");
    result_put_number(out, statistic);
    buffer_print(out, ", \"degrees_of_freedom\": %.0f, \"p\": ", degrees);
    result_put_number(out, chi_square_tail(statistic, degrees));
    buffer_print(out, "}");
}

void result_put_end(struct buffer *out, const struct strings *nodes, const uint64_t *rows,
                    bool secure)
{
    uint64_t total = 0;
    if (secure) {
        result_put_key(out, "secure");
        buffer_print(out, "true");
    }
    result_put_key(out, "nodes");
    for (size_t i = 0; i < nodes->count; i++) {
        buffer_print(out, "%s{\"name\": \"%s\", \"rows\": %" PRIu64 "}", i ? ", " : "[",
                     nodes->items[i], rows[i]);
        total += rows[i];
    }
    buffer_print(out, "]");
    result_put_key(out, "rows");
    buffer_print(out, "%" PRIu64 "\n}\n", total);
}
