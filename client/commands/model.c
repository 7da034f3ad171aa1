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
    return query_ask(arguments, meshfit_model, print_model, error);
}

const struct command model_command = {
    .name = "model",
    .summary = "print a node's model file",
    .help = "Usage: meshfit model [--config FILE] [--json]\n\n"
            "Prints the model file, which is JSON with or without --json, and the same bytes at\n"
            "every node.\n\n"
            "Example:\n"
            "  meshfit model --config trial/n0/meshfit.ini > model.json\n",
    .run = model,
};
