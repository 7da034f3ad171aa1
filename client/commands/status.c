#include "command.h"
#include "query.h"
#include "summary.h"

static enum exit_code status(char **arguments, struct error *error)
{
    struct query query;
    enum exit_code code =
        !query_parse(&query, arguments, false, error) ? EXIT_BAD_INPUT
        : ask(query.socket_path, CONTROL__REQUEST__COMMAND__STATUS, &query.answer, error)
            ? EXIT_OK
            : EXIT_FAILED;
    if (!code)
        summary_print(query.answer.summary, query.json, true);
    query_free(&query);
    return code;
}

const struct command status_command = {
    .name = "status",
    .summary = "ask a running node how the job and its links are doing",
    .help = "Usage: meshfit status --config FILE [--json]\n\n"
            "Prints the job's state, the node's links, and what it has rejected and why.\n"
            "Exits with 0 whenever the daemon answers.\n\n"
            "Example:\n"
            "  meshfit status --config trial/n0/meshfit.ini --json\n",
    .run = status,
};
