/* A job's summary, for people and as JSON. */
#ifndef MESHFIT_CLIENT_SUMMARY_H
#define MESHFIT_CLIENT_SUMMARY_H

#include <jansson.h>

#include "base/error.h"
#include "control.pb-c.h"

json_t *summary_to_json(const Control__Summary *summary);

/* Prints the value on standard output, and releases it. */
void json_print(json_t *value);

void print_warning(const char *format, ...) PRINTF_LIKE(1);

/* With `local`, the text goes on to the answering node's links and rejects. */
void summary_print(const Control__Summary *summary, bool json, bool local);

/* Rewrites one line on standard error. NULL clears it. */
void summary_show_progress(const Control__Summary *summary);

/* The exit code for an ended job, with its message as the error if it did not succeed. Bad input
 * counts as such only if it was `ours`: given to this very command. */
enum exit_code summary_exit_code(const Control__Summary *summary, bool ours, struct error *error);

#endif
