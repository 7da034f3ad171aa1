#include <stdio.h>

#include "command.h"
#include "query.h"

static void print_forgotten(const struct answer *answer)
{
    if (answer->summary->status == CONTROL__STATUS__IDLE)
        printf("%s: forgotten\n", answer->summary->name);
}

static enum exit_code forget(char **arguments, struct error *error)
{
    struct query query = {.syntax = {"json", "config|timeout", 1, 1, "a job's NAME"},
                          .seconds = ORDER_SECONDS};
    enum meshfit_code code = query_open(&query, arguments, error);
    code = code ? code : meshfit_forget(query.client, query.operands.items[0], query.seconds);
    return query_close(&query, code, print_forgotten, error);
}

const struct command forget_command = {
    .name = "forget",
    .summary = "drop a named job and its result, on all nodes",
    .help =
        "Usage: meshfit forget NAME [--config FILE] [--timeout SECONDS] [--json]\n\n"
        "The job stops if it is running, leaves the queue, and is no longer refitted. Its name\n"
        "is free again.\n\n" ORDER_HELP "\n"
        "Example:\n"
        "  meshfit forget table1\n",
    .run = forget,
};
