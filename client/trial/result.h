/* What a trial ends with, and how it reaches the user. */
#ifndef MESHFIT_CLIENT_TRIAL_RESULT_H
#define MESHFIT_CLIENT_TRIAL_RESULT_H

#include "lib/ask.h"
#include "trial/options.h"

struct result {
    struct answer answer; /* with the model, if there is one */
    struct buffer trace;
};

typedef enum exit_code trial_runner(struct options *options, bool shows_progress,
                                    struct result *result, struct error *error);

/* A whole command: runs the trial, prints its summary, and writes the files that were asked for. */
enum exit_code result_of_trial(char **arguments, enum purpose purpose, trial_runner *run,
                               struct error *error);
void result_free(struct result *result);

#endif
