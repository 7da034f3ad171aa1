#include "command.h"
#include "query.h"

static enum exit_code resume(char **arguments, struct error *error)
{
    return query_order(arguments, meshfit_resume, error);
}

const struct command resume_command = {
    .name = "resume",
    .summary = "go on with a paused job",
    .help = "Usage: meshfit resume [--config FILE] [--name NAME] [--timeout SECONDS] "
            "[--json]\n\n" NAME_HELP ORDER_HELP,
    .run = resume,
};
