/* Opening a client, and its questions. */
#include "lib/client.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "base/bounds.h"
#include "base/clock.h"
#include "base/text.h"
#include "config/locate.h"
#include "runtime/system.h"

enum meshfit_code meshfit_open(struct meshfit_client **client, const char *config_path)
{
    struct meshfit_client *new = *client = calloc(1, sizeof *new);
    if (!new)
        return MESHFIT_NO_MEMORY;
    new->deadline_us = NEVER;
    config_path = locate_config(config_path, &new->error);
    if (!config_path || !locate_control(config_path, new->socket_path, &new->error))
        new->unopened =
            text_equal(new->error.text, OUT_OF_MEMORY) ? MESHFIT_NO_MEMORY : MESHFIT_REFUSED;
    return new->unopened;
}

void meshfit_close(struct meshfit_client *client)
{
    if (!client)
        return;
    answer_free(&client->answer);
    free(client->json);
    free(client->name);
    free(client);
}

bool client_check_name(const char *name, struct error *error)
{
    return (name && *name) || FAIL(error, "a job's name cannot be empty");
}

enum meshfit_code meshfit_select(struct meshfit_client *client, const char *name)
{
    if (!client || client->unopened)
        return client ? client->unopened : MESHFIT_NO_MEMORY;
    char *copy = name ? strdup(name) : NULL;
    free(client->name);
    client->name = copy;
    error_set(&client->error, "%s", name && !copy ? OUT_OF_MEMORY : "");
    client->unselected = name && !copy                                      ? MESHFIT_NO_MEMORY
                         : name && !client_check_name(name, &client->error) ? MESHFIT_REFUSED
                                                                            : MESHFIT_OK;
    return client->unselected;
}

uint64_t client_deadline_us(double seconds)
{
    return seconds >= 0 && seconds <= MOST_SECONDS
               ? system_now_us() + (uint64_t)(seconds * SECOND_US)
               : NEVER;
}

uint64_t client_call_deadline_us(const struct meshfit_client *client, double seconds)
{
    uint64_t deadline_us = client_deadline_us(seconds);
    return MIN(deadline_us, client->deadline_us);
}

enum meshfit_code client_begin(struct meshfit_client *client, enum answer_form form)
{
    if (!client)
        return MESHFIT_NO_MEMORY;
    answer_free(&client->answer);
    free(client->json);
    client->json = NULL;
    client->form = form;
    return client->unopened ? client->unopened : client->unselected;
}

/* A question that is neither about a name nor RELOAD is refused only by a daemon that cannot serve
 * this client at all. */
static enum meshfit_code code_of_failure(const struct answer *answer,
                                         const Control__Request *request)
{
    bool refusable = *request->name || request->command == CONTROL__REQUEST__COMMAND__RELOAD ||
                     request->command >= CONTROL__REQUEST__COMMAND__SUBMIT;
    return answer->failure == MESHFIT_REFUSED && !refusable ? MESHFIT_UNREACHABLE : answer->failure;
}

static bool request_fits(const Control__Request *request, struct error *error)
{
    return control__request__get_packed_size(request) <= MAX_REQUEST_BYTES ||
           FAIL(error, "a request may take at most %d bytes", MAX_REQUEST_BYTES);
}

enum meshfit_code client_ask(struct meshfit_client *client, Control__Request request,
                             uint64_t deadline_us)
{
    if (!request_fits(&request, &client->error))
        return MESHFIT_REFUSED;
    return ask(client->socket_path, request, deadline_us, &client->answer, &client->error)
               ? MESHFIT_OK
               : code_of_failure(&client->answer, &request);
}

static enum meshfit_code question(struct meshfit_client *client, Control__Request__Command command,
                                  enum answer_form form, bool curve)
{
    enum meshfit_code code = client_begin(client, form);
    if (code)
        return code;
    bool about_the_node = form == FORM_PEERS || form == FORM_RELOADED;
    Control__Request request = request_for(command, about_the_node ? NULL : client->name);
    request.curve = curve;
    return client_end(client, client_ask(client, request, client->deadline_us));
}

enum meshfit_code meshfit_status(struct meshfit_client *client)
{
    return question(client, CONTROL__REQUEST__COMMAND__STATUS, FORM_SUMMARY, false);
}

enum meshfit_code meshfit_watch(struct meshfit_client *client)
{
    return question(client, CONTROL__REQUEST__COMMAND__STATUS, FORM_SUMMARY, true);
}

enum meshfit_code meshfit_peers(struct meshfit_client *client)
{
    return question(client, CONTROL__REQUEST__COMMAND__STATUS, FORM_PEERS, false);
}

enum meshfit_code meshfit_jobs(struct meshfit_client *client)
{
    return question(client, CONTROL__REQUEST__COMMAND__JOBS, FORM_JOBS, false);
}

enum meshfit_code meshfit_reload(struct meshfit_client *client)
{
    return question(client, CONTROL__REQUEST__COMMAND__RELOAD, FORM_RELOADED, false);
}

static void explain_lack_of_model(const Control__Summary *summary, struct error *error)
{
    if (summary->status == CONTROL__STATUS__FAILED)
        error_set(error, "there is no model, because the job failed: %s", summary->message);
    else if (summary->status == CONTROL__STATUS__STOPPED)
        error_set(error, "there is no model, because the job was %s", summary->message);
    else
        error_set(error, "there is no model yet: %s",
                  summary->status == CONTROL__STATUS__IDLE ? "this node has no job"
                  : summary->queued_behind                 ? "the job is queued; see `meshfit wait`"
                                           : "the job has not ended; see `meshfit wait`");
}

enum meshfit_code meshfit_model(struct meshfit_client *client)
{
    enum meshfit_code code = question(client, CONTROL__REQUEST__COMMAND__MODEL, FORM_MODEL, false);
    if (code)
        return code;
    const Control__Response *response = client->answer.response;
    if (meshfit_json(client))
        return MESHFIT_OK;
    explain_lack_of_model(response->summary, &client->error);
    if (!client->name && *response->model_warning)
        error_set(&client->error, "%s; `meshfit model --name default` prints the last good one",
                  client->error.text);
    return MESHFIT_FAILED;
}

enum meshfit_code meshfit_wait(struct meshfit_client *client, double seconds)
{
    enum meshfit_code code = client_begin(client, FORM_SUMMARY);
    if (code)
        return code;
    Control__Request request = request_for(CONTROL__REQUEST__COMMAND__WAIT, client->name);
    struct patience patience = {.deadline_us = client_call_deadline_us(client, seconds),
                                .show = client->show};
    if (!request_fits(&request, &client->error))
        code = MESHFIT_REFUSED;
    else if (!ask_until_ended(client->socket_path, client->name, &patience, &client->answer,
                              &client->error))
        code = code_of_failure(&client->answer, &request);
    else if (!summary_succeeded(client->answer.summary, &client->error))
        code = MESHFIT_FAILED;
    return client_end(client, code);
}
