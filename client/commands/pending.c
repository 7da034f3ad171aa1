#include <stdio.h>

#include "approval.h"
#include "command.h"
#include "summary.h"

static void print_words(const struct answer *answer)
{
    const Control__Response *response = answer->response;
    for (size_t i = 0; i < response->n_pending; i++) {
        pending_print(response->pending[i]);
        putchar('\n');
    }
    if (response->n_pending)
        printf("To decide: `meshfit approve %s`, or `meshfit reject %s`\n",
               response->n_pending > 1 ? "ID" : response->pending[0]->id,
               response->n_pending > 1 ? "ID" : response->pending[0]->id);
    else
        printf("No job is pending at %s.\n", response->summary->node);
}

static enum exit_code pending(char **arguments, struct error *error)
{
    struct query query = {.syntax = {.flags = "json", .valued = "config"},
                          .seconds = MESHFIT_FOREVER};
    enum meshfit_code code = query_open(&query, arguments, error);
    code = code ? code : meshfit_pending(query.client);
    if (!code && query.client->answer.response->more_may_come)
        print_warning("some job is still being read, or is queued, and may be pending later");
    return query_close(&query, code, print_words, error);
}

const struct command pending_command = {
    .name = "pending",
    .summary = "show the jobs that wait for this site's approval",
    .help = "Usage: meshfit pending [--config FILE] [--json]\n\n"
            "For each: who asks, which columns and sites take part, and what would leave.\n"
            "Nothing derived from this site's rows has left for it yet.\n",
    .run = pending,
};
