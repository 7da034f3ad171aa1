#include "command.h"
#include "query.h"

static enum exit_code pause_job(char **arguments, struct error *error)
{
    return query_order(arguments, meshfit_pause, error);
}

const struct command pause_command = {
    .name = "pause",
    .summary = "hold the job on all nodes",
    .help = "Usage: meshfit pause [--config FILE] [--name NAME] [--timeout SECONDS] [--json]\n\n"
            "The nodes keep their point, free their rows, and stay paused across restarts until\n"
            "`meshfit resume`.\n\n" NAME_HELP ORDER_HELP,
    .run = pause_job,
};
