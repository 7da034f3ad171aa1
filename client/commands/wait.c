#include <unistd.h>

#include "command.h"
#include "query.h"
#include "summary.h"

static enum exit_code wait_for_job(char **arguments, struct error *error)
{
    struct query query;
    enum exit_code code = EXIT_BAD_INPUT;
    if (query_parse(&query, arguments, true, error)) {
        struct patience patience = {.deadline_us = query.deadline_us,
                                    .shows_progress = isatty(STDERR_FILENO)};
        bool ended = ask_until_ended(query.socket_path, &patience, &query.answer, error);
        code = ended ? summary_exit_code(query.answer.summary, false, error) : EXIT_FAILED;
        if (query.answer.summary)
            summary_print(query.answer.summary, query.json, false);
    }
    query_free(&query);
    return code;
}

const struct command wait_command = {
    .name = "wait",
    .summary = "wait for a node's job to end, and print its summary",
    .help = "Usage: meshfit wait --config FILE [--timeout SECONDS] [--json]\n\n"
            "Waits for the daemon to be up and for its job to end. Exits with 0 if the job\n"
            "converged or ran its iterations, and with 1 if it did not, or if time ran out.\n\n"
            "Example:\n"
            "  meshfit wait --config trial/n0/meshfit.ini --timeout 60\n",
    .run = wait_for_job,
};
