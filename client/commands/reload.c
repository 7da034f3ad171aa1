#include <stdio.h>

#include "command.h"
#include "query.h"

static void print_acceptance(const struct answer *answer)
{
    (void)answer;
    puts("The daemon has accepted its files.");
}

static enum exit_code reload(char **arguments, struct error *error)
{
    return query_ask(arguments, "config", meshfit_reload, print_acceptance, error);
}

const struct command reload_command = {
    .name = "reload",
    .summary = "make a running node read its configuration, cluster file and data again",
    .help = "Usage: meshfit reload [--config FILE] [--json]\n\n"
            "The same as SIGHUP, but it reports a mistake in the files. The daemon then keeps its\n"
            "old ones. A job under way resumes where it was. A finished one is fitted again,\n"
            "from its model, if the data has changed.\n\n"
            "Example, after adding a node to every copy of the cluster file:\n"
            "  meshfit reload --config /etc/meshfit/meshfit.ini\n",
    .run = reload,
};
