#include "command.h"
#include "trial/launch.h"

static enum exit_code run(char **arguments, struct error *error)
{
    return result_of_trial(arguments, FOR_RUN, launch, error);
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
