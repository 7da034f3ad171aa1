/* What a trial ends with, and how it reaches the user. */
#ifndef MESHFIT_CLIENT_TRIAL_RESULT_H
#define MESHFIT_CLIENT_TRIAL_RESULT_H

#include "ask.h"
#include "trial/options.h"

struct result {
    struct answer answer; /* with the model, if there is one */
    struct buffer trace;
};

/* Prints the summary, if there is one, and writes the files that were asked for. `code` is how
 * the trial itself went; the return is the command's exit code. */
enum exit_code result_deliver(const struct result *result, const struct options *options,
                              enum exit_code code, struct error *error);
void result_free(struct result *result);

#endif
