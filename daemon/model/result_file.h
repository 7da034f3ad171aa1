/* Writes a result file: JSON with one top-level key a line, and the same bytes on every node. Each
 * function appends to `out`. */
#ifndef MESHFIT_MODEL_RESULT_FILE_H
#define MESHFIT_MODEL_RESULT_FILE_H

#include "base/text.h"

enum { RESULT_FILE_FORMAT = 1 };

/* Opens the object, with its `format`. */
void result_put_start(struct buffer *out);

/* The next top-level key, for the caller to give a value. */
void result_put_key(struct buffer *out, const char *key);

/* Comes before each item of a list, and gives nothing for the first. */
void result_put_comma(struct buffer *out, size_t index);

/* The text is valid UTF-8 without control characters, as all names and levels are once read. */
void result_put_string(struct buffer *out, const char *text);
void result_put_strings(struct buffer *out, const struct strings *list);

/* It reads back as the same double. A zero has no sign, and what is not finite is null. */
void result_put_number(struct buffer *out, double value);

/* A later key of an inner object, with its number. */
void result_put_field(struct buffer *out, const char *key, double value);

/* A list of every `stride`th of the values, or of zeros if they are NULL. */
void result_put_numbers(struct buffer *out, const double *values, size_t count, size_t stride);

/* A chi-square test, as an object that starts with any `name`. */
void result_put_test(struct buffer *out, const char *name, double statistic, double degrees);

/* Adds `nodes` and `rows`, and closes the object. There is at least one node. */
void result_put_end(struct buffer *out, const struct strings *nodes, const uint64_t *rows,
                    bool secure);

#endif
