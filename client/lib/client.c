/* Opening a client, and its questions. */
#include "lib/client.h"

#include <stdlib.h>

#include "base/bounds.h"
#include "base/clock.h"
#include "base/memory.h"
#include "config/locate.h"
#include "runtime/system.h"

enum meshfit_code meshfit_open(struct meshfit_client **client, const char *config_path)
{
    *client = NEW(struct meshfit_client, 1);
    config_path = locate_config(config_path, &(*client)->error);
    (*client)->socket_path = config_path ? locate_control(config_path, &(*client)->error) : NULL;
    return (*client)->socket_path ? MESHFIT_OK : MESHFIT_REFUSED;
}

void meshfit_close(struct meshfit_client *client)
{
    if (!client)
        return;
    free(client->socket_path);
    answer_free(&client->answer);
    buffer_free(&client->json);
    free(client);
}

uint64_t client_deadline_us(double seconds)
{
    return seconds >= 0 && seconds <= 1e9 ? system_now_us() + (uint64_t)(seconds * SECOND_US)
                                          : NEVER;
}

/* A client that failed to open keeps that error. */
static bool begin(struct meshfit_client *client, enum answer_form form)
{
    answer_free(&client->answer);
    buffer_free(&client->json);
    client->form = form;
    if (client->socket_path)
        client->error.text[0] = 0;
    return client->socket_path != NULL;
}

enum meshfit_code client_call(struct meshfit_client *client, Control__Request request,
                              enum answer_form form)
{
    if (!begin(client, form))
        return MESHFIT_REFUSED;
    if (control__request__get_packed_size(&request) > MAX_REQUEST_BYTES) {
        error_set(&client->error, "a request may take at most %d bytes", MAX_REQUEST_BYTES);
        return MESHFIT_REFUSED;
    }
    if (ask(client->socket_path, request, &client->answer, &client->error))
        return MESHFIT_OK;
    bool refusable = request.command == CONTROL__REQUEST__COMMAND__RELOAD ||
                     request.command >= CONTROL__REQUEST__COMMAND__SUBMIT;
    return refusable && client->answer.response ? MESHFIT_REFUSED : MESHFIT_UNREACHABLE;
}

enum meshfit_code meshfit_status(struct meshfit_client *client)
{
    return client_call(client, request_for(CONTROL__REQUEST__COMMAND__STATUS), FORM_SUMMARY);
}

enum meshfit_code meshfit_watch(struct meshfit_client *client)
{
    Control__Request request = request_for(CONTROL__REQUEST__COMMAND__STATUS);
    request.curve = true;
    return client_call(client, request, FORM_SUMMARY);
}

enum meshfit_code meshfit_peers(struct meshfit_client *client)
{
    return client_call(client, request_for(CONTROL__REQUEST__COMMAND__STATUS), FORM_PEERS);
}

enum meshfit_code meshfit_jobs(struct meshfit_client *client)
{
    return client_call(client, request_for(CONTROL__REQUEST__COMMAND__JOBS), FORM_JOBS);
}

enum meshfit_code meshfit_reload(struct meshfit_client *client)
{
    return client_call(client, request_for(CONTROL__REQUEST__COMMAND__RELOAD), FORM_RELOADED);
}

enum meshfit_code meshfit_model(struct meshfit_client *client)
{
    enum meshfit_code code =
        client_call(client, request_for(CONTROL__REQUEST__COMMAND__MODEL), FORM_MODEL);
    if (code || client->answer.response->model.len)
        return code;
    const Control__Summary *summary = client->answer.summary;
    if (summary->status == CONTROL__STATUS__FAILED)
        error_set(&client->error, "there is no model, because the job failed: %s",
                  summary->message);
    else if (summary->status == CONTROL__STATUS__STOPPED)
        error_set(&client->error, "there is no model, because the job was %s", summary->message);
    else
        error_set(&client->error, "there is no model yet: %s",
                  summary->status == CONTROL__STATUS__IDLE
                      ? "this node has no job"
                      : "the job has not ended; see `meshfit wait`");
    return MESHFIT_FAILED;
}

enum meshfit_code meshfit_wait(struct meshfit_client *client, double seconds)
{
    struct patience patience = {.deadline_us = client_deadline_us(seconds), .show = client->show};
    if (!begin(client, FORM_SUMMARY))
        return MESHFIT_REFUSED;
    if (!ask_until_ended(client->socket_path, &patience, &client->answer, &client->error))
        return system_now_us() >= patience.deadline_us ? MESHFIT_TIMED_OUT : MESHFIT_UNREACHABLE;
    client->error.text[0] = 0;
    return summary_succeeded(client->answer.summary, &client->error) ? MESHFIT_OK : MESHFIT_FAILED;
}
