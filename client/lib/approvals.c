#include "lib/approvals.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "lib/client.h"
#include "runtime/system.h"

enum { READING_US = 3000000 };

static json_t *pending_to_json(const Control__Pending *pending)
{
    json_t *out = json_object();
    json_put(&out, "name", json_text(pending->name));
    json_put(&out, "id", json_text(pending->id));
    json_put(&out, "job", json_integer((json_int_t)pending->job));
    json_put(&out, "submitted_by",
             submitter_to_json(pending->submitted_at_node, pending->submitted_by_user));
    json_put(&out, "purpose", json_text(pending->purpose));
    json_put(&out, "settings", settings_to_json(pending->settings, pending->n_settings));
    json_put(&out, "secure", json_boolean(pending->secure));
    json_put(&out, "columns", texts_to_json(pending->columns, pending->n_columns));
    json_put(&out, "rows", json_integer((json_int_t)pending->rows));
    json_put(&out, "sites", texts_to_json(pending->sites, pending->n_sites));
    json_put(&out, "leaves", texts_to_json(pending->leaves, pending->n_leaves));
    json_put(&out, "reason", json_text(pending->reason));
    return out;
}

json_t *all_pending_to_json(const Control__Response *response)
{
    json_t *out = json_object(), *list = json_array();
    for (size_t i = 0; i < response->n_pending; i++)
        json_add(&list, pending_to_json(response->pending[i]));
    json_put(&out, "node", json_text(response->summary->node));
    json_put(&out, "pending", list);
    return out;
}

json_t *decision_to_json(const Control__Response *response, const char *decision)
{
    json_t *out = response->n_pending ? pending_to_json(response->pending[0]) : json_object();
    json_put(&out, "decision", json_string(decision));
    return out;
}

static enum meshfit_code ask_daemon(struct meshfit_client *client, Control__Request request)
{
    enum meshfit_code code = client_ask(client, request, client->deadline_us);
    if (code)
        answer_free(&client->answer);
    return code;
}

/* A job that has just been submitted gets a moment to be read. */
static enum meshfit_code ask_pending(struct meshfit_client *client)
{
    uint64_t until_us = system_now_us() + READING_US, pause_us = 0;
    for (;; back_off(&pause_us, until_us)) {
        enum meshfit_code code =
            ask_daemon(client, request_for(CONTROL__REQUEST__COMMAND__PENDING, NULL));
        if (code || !client->answer.response->more_may_come || system_now_us() >= until_us)
            return code;
    }
}

enum meshfit_code meshfit_pending(struct meshfit_client *client)
{
    enum meshfit_code code = client_begin(client, FORM_PENDING);
    return code ? code : client_end(client, ask_pending(client));
}

static bool is_id(const Control__Response *response, const char *text)
{
    for (size_t i = 0; i < response->n_pending; i++)
        if (text_equal(response->pending[i]->id, text))
            return true;
    return false;
}

static enum meshfit_code decide(struct meshfit_client *client, Control__Request__Command command,
                                enum answer_form form, const char *job)
{
    char *copy = job ? strdup(job) : NULL; /* it may be part of the last answer */
    enum meshfit_code code = client_begin(client, form);
    if (!code && job && !copy) {
        error_set(&client->error, OUT_OF_MEMORY);
        code = MESHFIT_NO_MEMORY;
    }
    if (!code && !(code = ask_pending(client))) {
        bool by_id = copy && is_id(client->answer.response, copy);
        Control__Request request = request_for(command, copy && !by_id ? copy : client->name);
        request.id = by_id ? copy : "";
        code = client_end(client, ask_daemon(client, request));
    }
    free(copy);
    return code;
}

enum meshfit_code meshfit_approve(struct meshfit_client *client, const char *job)
{
    return decide(client, CONTROL__REQUEST__COMMAND__APPROVE, FORM_APPROVED, job);
}

enum meshfit_code meshfit_reject(struct meshfit_client *client, const char *job)
{
    return decide(client, CONTROL__REQUEST__COMMAND__REJECT, FORM_REJECTED, job);
}
