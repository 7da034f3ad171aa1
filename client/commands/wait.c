#include "command.h"
#include "query.h"

static enum exit_code wait_for_job(char **arguments, struct error *error)
{
    struct query query = {.syntax = {.flags = "json", .valued = "config|timeout"},
                          .seconds = MESHFIT_FOREVER};
    enum meshfit_code code = query_open(&query, arguments, error);
    return query_close(&query, code ? code : query_wait(&query), query_print_summary, error);
}

const struct command wait_command = {
    .name = "wait",
    .summary = "wait for a node's job to end, and print its summary",
    .help = "Usage: meshfit wait [--config FILE] [--timeout SECONDS] [--json]\n\n"
            "Waits for the daemon to be up and for its job to end. Exits with 0 if the job\n"
            "converged or ran its iterations, and with 1 if it did not, or if time ran out.\n\n"
            "Example:\n"
            "  meshfit wait --config trial/n0/meshfit.ini --timeout 60\n",
    .run = wait_for_job,
};
