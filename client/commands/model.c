#include <stdio.h>

#include "command.h"
#include "query.h"

static bool print_model(struct query *query, struct error *error)
{
    if (!ask(query->socket_path, CONTROL__REQUEST__COMMAND__MODEL, &query->answer, error))
        return false;
    const Control__Summary *summary = query->answer.summary;
    const ProtobufCBinaryData *model = &query->answer.response->model;
    if (summary->status == CONTROL__STATUS__FAILED)
        return FAIL(error, "there is no model, because the job failed: %s", summary->message);
    if (!model->len)
        return FAIL(error, "there is no model yet: %s",
                    summary->status == CONTROL__STATUS__IDLE
                        ? "this node has no job"
                        : "the job has not ended; see `meshfit wait`");
    fwrite(model->data, 1, model->len, stdout);
    return true;
}

static enum exit_code model(char **arguments, struct error *error)
{
    struct query query;
    enum exit_code code = !query_parse(&query, arguments, false, error) ? EXIT_BAD_INPUT
                          : print_model(&query, error)                  ? EXIT_OK
                                                                        : EXIT_FAILED;
    query_free(&query);
    return code;
}

const struct command model_command = {
    .name = "model",
    .summary = "print a node's model file",
    .help = "Usage: meshfit model --config FILE [--json]\n\n"
            "Prints the model file, which is JSON with or without --json, and the same bytes at\n"
            "every node.\n\n"
            "Example:\n"
            "  meshfit model --config trial/n0/meshfit.ini > model.json\n",
    .run = model,
};
