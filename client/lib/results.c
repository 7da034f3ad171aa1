/* Reading the last call's answer. */
#include <math.h>

#include "lib/client.h"
#include "show/json.h"

bool summary_has_ended(const Control__Summary *summary)
{
    return summary->status == CONTROL__STATUS__IDLE || summary->status > CONTROL__STATUS__PAUSED;
}

bool summary_succeeded(const Control__Summary *summary, struct error *error)
{
    return summary->success ||
           FAIL(error, "%s",
                summary->status == CONTROL__STATUS__IDLE ? "this node has no job"
                                                         : summary->message);
}

const char *meshfit_error(const struct meshfit_client *client)
{
    return client->error.text;
}

const struct meshfit_summary *meshfit_summary(struct meshfit_client *client)
{
    const Control__Summary *summary = client->answer.summary;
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
        .objective = summary->measured ? summary->objective : (double)NAN,
        .gradient_ratio = summary->measured ? summary->gradient_ratio : (double)NAN,
        .seconds_left = summary->seconds_left > 0 ? summary->seconds_left : (double)NAN,
        .solve_seconds = summary->solve_seconds,
    };
    return &client->summary;
}

static json_t *jobs_to_json(const Control__Response *response)
{
    json_t *list = json_array();
    for (size_t i = 0; i < response->n_jobs; i++) {
        json_t *job = job_to_json(response->jobs[i]);
        uint64_t ended_at = response->jobs[i]->ended_at;
        json_object_set_new(job, "ended_at",
                            ended_at ? json_integer((json_int_t)ended_at) : json_null());
        json_array_append_new(list, job);
    }
    return json_pack("{so}", "jobs", list);
}

const char *meshfit_json(struct meshfit_client *client)
{
    const struct answer *answer = &client->answer;
    if (!answer->summary || client->json.size)
        return (char *)client->json.bytes;
    if (client->form == FORM_MODEL) {
        buffer_append(&client->json, answer->response->model.data, answer->response->model.len);
        return (char *)client->json.bytes;
    }
    json_write(client->form == FORM_JOBS       ? jobs_to_json(answer->response)
               : client->form == FORM_PEERS    ? links_to_json(answer->summary)
               : client->form == FORM_RELOADED ? json_pack("{sb}", "reloaded", true)
                                               : summary_to_json(answer->summary),
               JSON_INDENT(2), &client->json);
    return (char *)client->json.bytes;
}
