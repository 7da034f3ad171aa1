#include "commands/wait.h"

#include <string.h>

#include "command.h"
#include "model/printed.h"

/* Another job may have ended since the summary was made. */
static bool fetch_model(const struct meshfit_client *client, struct answer *answer)
{
    const Control__Summary *summary = client->answer.summary;
    struct error unused;
    return summary && summary->model_sha256.len &&
           ask(client->socket_path, request_for(CONTROL__REQUEST__COMMAND__MODEL, client->name),
               client->deadline_us, answer, &unused) &&
           answer->response->model.len &&
           answer->summary->model_sha256.len == summary->model_sha256.len &&
           memcmp(answer->summary->model_sha256.data, summary->model_sha256.data,
                  summary->model_sha256.len) == 0;
}

enum exit_code wait_and_report(struct query *query, struct error *error)
{
    struct answer answer = {0};
    enum meshfit_code code = query_wait(query);
    bool has_model = !query->json && fetch_model(query->client, &answer);
    enum exit_code exit_code = query_close(query, code, query_print_summary, error);
    if (has_model)
        printed_after_summary(answer.summary->analysis, (char *)answer.response->model.data,
                              answer.response->model.len);
    answer_free(&answer);
    return exit_code;
}

static enum exit_code wait_for_job(char **arguments, struct error *error)
{
    struct query query = {.syntax = {.flags = "json", .valued = "config|name|timeout"},
                          .seconds = MESHFIT_FOREVER};
    enum meshfit_code code = query_open(&query, arguments, error);
    return code ? query_close(&query, code, NULL, error) : wait_and_report(&query, error);
}

const struct command wait_command = {
    .name = "wait",
    .summary = "wait for a node's job to end, and print its summary",
    .help =
        "Usage: meshfit wait [--config FILE] [--name NAME] [--timeout SECONDS] [--json]\n\n"
        "Waits for the daemon to be up and for its job to end. Exits with 0 if the job\n"
        "converged or ran its iterations, and with 1 if it did not, or if time ran out.\n" NAME_HELP
        "\n"
        "Example:\n"
        "  meshfit wait --config trial/n0/meshfit.ini --timeout 60\n",
    .run = wait_for_job,
};
