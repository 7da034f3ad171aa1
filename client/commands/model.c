#include <stdio.h>

#include "command.h"
#include "query.h"

static void print_model(const struct answer *answer)
{
    if (answer->response->model.len)
        fwrite(answer->response->model.data, 1, answer->response->model.len, stdout);
}

static enum exit_code model(char **arguments, struct error *error)
{
    return query_ask(arguments, "config|name", meshfit_model, print_model, error);
}

const struct command model_command = {
    .name = "model",
    .summary = "print a node's model file",
    .help = "Usage: meshfit model [--config FILE] [--name NAME] [--json]\n\n"
            "Prints the model file, which is JSON with or without --json, and the same bytes at\n"
            "every node. Without --name, it is that of the present fit of `default`, or an error.\n"
            "With --name, it is the last good one of that name, with a warning if a later fit has\n"
            "failed or not yet ended.\n\n"
            "Example:\n"
            "  meshfit model --config trial/n0/meshfit.ini > model.json\n",
    .run = model,
};
