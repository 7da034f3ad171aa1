#include "command.h"
#include "query.h"

static enum exit_code cancel(char **arguments, struct error *error)
{
    return query_order(arguments, meshfit_cancel, error);
}

const struct command cancel_command = {
    .name = "cancel",
    .summary = "end the job on all nodes, without a model",
    .help = "Usage: meshfit cancel [--config FILE] [--name NAME] [--timeout SECONDS] [--json]\n\n"
            "An earlier job's model.json stays in each state directory.\n\n" NAME_HELP ORDER_HELP,
    .run = cancel,
};
