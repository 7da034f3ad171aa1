/* A summary and its parts as JSON. docs/cli.md defines the fields. */
#ifndef MESHFIT_SHOW_JSON_H
#define MESHFIT_SHOW_JSON_H

#include <jansson.h>

#include "base/buffer.h"
#include "control.pb-c.h"

struct hash_text {
    char text[65];
};

const char *status_name(const Control__Summary *summary);
struct hash_text hash_text(const ProtobufCBinaryData *sha256);

/* A string with anything unprintable replaced, and a number that is null unless it is finite. */
json_t *json_text(const char *text);
json_t *json_finite(double value);

/* Appends the value and a newline, and releases the value. */
void json_write(json_t *value, size_t flags, struct buffer *out);

/* A summary is a job and the answering node's links; it has `curve` if that has any points. */
json_t *job_to_json(const Control__Summary *summary);
json_t *links_to_json(const Control__Summary *summary);
json_t *summary_to_json(const Control__Summary *summary);
json_t *held_out_to_json(const Control__Summary *summary);

#endif
