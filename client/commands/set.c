#include "command.h"
#include "query.h"

static enum exit_code set(char **arguments, struct error *error)
{
    struct query query = {.syntax = {"json", "config|name|timeout", 1, SIZE_MAX, "KEY=VALUE"},
                          .seconds = ORDER_SECONDS};
    enum meshfit_code code = query_open(&query, arguments, error);
    code = code ? code : meshfit_set(query.client, query_settings(&query), query.seconds);
    return query_close(&query, code, query_print_job, error);
}

const struct command set_command = {
    .name = "set",
    .summary = "tune the running job, on all nodes at the same barrier",
    .help =
        "Usage: meshfit set [--config FILE] [--name NAME] KEY=VALUE... [--timeout SECONDS] "
        "[--json]\n\n"
        "Changes step, r, epsilon, codec, consensus, gradients, delivery, tol, or any other\n"
        "key that does not change what is fitted; `meshfit help settings` lists them. The fit\n"
        "goes on from where it is. If any value is bad, nothing changes.\n\n" NAME_HELP ORDER_HELP
        "\n"
        "Example:\n"
        "  meshfit set step=0.05 consensus=3\n",
    .run = set,
};
