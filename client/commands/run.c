#include <unistd.h>

#include "command.h"
#include "trial/launch.h"
#include "trial/result.h"

static enum exit_code run(char **arguments, struct error *error)
{
    struct options options;
    struct result result = {0};
    enum exit_code code = options_parse(&options, arguments, FOR_RUN, error)
                              ? launch(&options, isatty(STDERR_FILENO), &result, error)
                              : EXIT_BAD_INPUT;
    code = result_deliver(&result, &options, code, error);
    result_free(&result);
    options_free(&options);
    return code;
}

const struct command run_command = {
    .name = "run",
    .summary = "fit a model on real daemons on this machine, and report",
    .help =
        "Usage: meshfit run OPTIONS [--timeout SECONDS]\n\n"
        "Starts a daemon for each node on loopback, waits for the job, reports, and cleans up.\n\n"
        "Examples:\n"
        "  meshfit run --data north.csv --data south.csv --model linear --out model.json\n"
        "  meshfit run --data train.svm --nodes 4 --model logistic --drop 0.2 --json\n",
    .takes_job = true,
    .run = run,
};
