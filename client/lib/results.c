/* Reading the last call's answer. */
#include <math.h>
#include <stdlib.h>

#include "lib/approvals.h"
#include "lib/client.h"
#include "lib/members.h"
#include "show/json.h"

bool summary_has_ended(const Control__Summary *summary)
{
    return summary->status == CONTROL__STATUS__IDLE || summary->status > CONTROL__STATUS__PAUSED;
}

bool summary_succeeded(const Control__Summary *summary, struct error *error)
{
    if (summary->status != CONTROL__STATUS__IDLE)
        return summary->success || FAIL(error, "%s", summary->message);
    if (*summary->active_job)
        return FAIL(error, "this node has no job called %s; it is working on --name %s",
                    job_name(summary), summary->active_job);
    return FAIL(error, "this node has no job");
}

const char *meshfit_error(const struct meshfit_client *client)
{
    return client ? client->error.text : OUT_OF_MEMORY;
}

const struct meshfit_summary *meshfit_summary(struct meshfit_client *client)
{
    const Control__Summary *summary = client ? client->answer.summary : NULL;
    if (!summary)
        return NULL;
    client->summary = (struct meshfit_summary){
        .status = status_name(summary),
        .message = summary->message,
        .node = summary->node,
        .ended = summary_has_ended(summary),
        .success = summary->success,
        .job = summary->job,
        .rows = summary->rows,
        .iterations = summary->iterations,
        .wire_bytes = summary->wire_bytes,
        .objective = job_has_objective(summary) ? summary->objective : (double)NAN,
        .gradient_ratio = job_has_objective(summary) ? summary->gradient_ratio : (double)NAN,
        .seconds_left = summary->seconds_left > 0 ? summary->seconds_left : (double)NAN,
        .solve_seconds = summary->solve_seconds,
        .name = job_name(summary),
        .analysis = job_analysis(summary),
        .submitted_at_node = summary->submitted_at_node,
        .submitted_by_user = summary->submitted_by_user,
        .active_job = summary->active_job,
        .model_warning = client->answer.response->model_warning,
        .queued_behind = summary->queued_behind,
    };
    return &client->summary;
}

static json_t *answer_to_json(const struct answer *answer, enum answer_form form)
{
    if (form == FORM_SUMMARY || form == FORM_PEERS)
        return form == FORM_PEERS ? links_to_json(answer->summary)
                                  : summary_to_json(answer->summary);
    if (form == FORM_MEMBERS || form == FORM_PENDING)
        return (form == FORM_MEMBERS ? members_to_json : all_pending_to_json)(answer->response);
    if (form == FORM_APPROVED || form == FORM_REJECTED)
        return decision_to_json(answer->response, form == FORM_APPROVED ? "approved" : "rejected");
    json_t *out = json_object();
    if (form == FORM_JOBS)
        json_put(&out, "jobs", jobs_to_json(answer->response));
    else
        json_put(&out, "reloaded", json_true());
    return out;
}

/* Releases the value. It is measured first, since json_dumps can drop a key if memory runs out. */
static char *json_to_text(json_t *value)
{
    size_t size = value ? json_dumpb(value, NULL, 0, JSON_INDENT(2)) : 0;
    char *text = size ? calloc(size + sizeof "\n", 1) : NULL;
    if (text && json_dumpb(value, text, size, JSON_INDENT(2)) == size) {
        text[size] = '\n';
    } else {
        free(text);
        text = NULL;
    }
    json_decref(value);
    return text;
}

/* The JSON is made now, so that meshfit_json cannot fail after a call that has succeeded. */
enum meshfit_code client_end(struct meshfit_client *client, enum meshfit_code code)
{
    if (!code)
        client->error.text[0] = 0;
    if (!client->answer.summary || client->form == FORM_MODEL)
        return code;
    client->json = json_to_text(answer_to_json(&client->answer, client->form));
    if (client->json)
        return code;
    answer_free(&client->answer);
    error_set(&client->error, OUT_OF_MEMORY);
    return MESHFIT_NO_MEMORY;
}

const char *meshfit_json(struct meshfit_client *client)
{
    if (!client || !client->answer.summary)
        return NULL;
    const ProtobufCBinaryData *model = &client->answer.response->model;
    return client->form != FORM_MODEL ? client->json : model->len ? (char *)model->data : NULL;
}
