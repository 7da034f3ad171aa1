#include <stdio.h>

#include "command.h"
#include "query.h"
#include "summary.h"

static enum exit_code reload(char **arguments, struct error *error)
{
    struct query query;
    enum exit_code code =
        !query_parse(&query, arguments, false, error) ? EXIT_BAD_INPUT
        : ask(query.socket_path, CONTROL__REQUEST__COMMAND__RELOAD, &query.answer, error) ? EXIT_OK
        : query.answer.response ? EXIT_BAD_INPUT
                                : EXIT_FAILED;
    if (!code && query.json)
        json_print(json_pack("{sb}", "reloaded", true));
    else if (!code)
        puts("The daemon has accepted its files.");
    query_free(&query);
    return code;
}

const struct command reload_command = {
    .name = "reload",
    .summary = "make a running node read its configuration, cluster file and data again",
    .help = "Usage: meshfit reload --config FILE [--json]\n\n"
            "The same as SIGHUP, but it reports a mistake in the files. The daemon then keeps its\n"
            "old ones. A job under way resumes where it was.\n\n"
            "Example, after adding a node to every copy of the cluster file:\n"
            "  meshfit reload --config /etc/meshfit/meshfit.ini\n",
    .run = reload,
};
