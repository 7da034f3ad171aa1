#include "node/respond.h"

static void frame(Control__Response *response, struct buffer *out)
{
    response->version = CONTROL_VERSION;
    wire_pack_framed(&response->base, out);
}

void respond_no(const char *reason, struct buffer *out)
{
    Control__Response response = CONTROL__RESPONSE__INIT;
    response.error = (char *)reason;
    frame(&response, out);
}

static void frame_with_jobs(const struct node *node, uint64_t now_us, Control__Response *response,
                            struct buffer *out)
{
    struct arena arenas[MAX_PAST_JOBS] = {0};
    Control__Summary *jobs[MAX_PAST_JOBS + 1];
    struct report present;
    report_job(&present, node, now_us);
    response->jobs = jobs;
    for (size_t i = 0; i < node->ledger.past_count; i++) {
        const struct buffer *packed = &node->ledger.past[i].summary;
        jobs[response->n_jobs] =
            wire_unpack(&arenas[i], &control__summary__descriptor, packed->bytes, packed->size);
        response->n_jobs += jobs[response->n_jobs] != NULL;
    }
    if (!node_has_ended(node))
        jobs[response->n_jobs++] = &present.summary;
    frame(response, out);
    response->jobs = NULL;
    report_free(&present);
    for (size_t i = 0; i < MAX_PAST_JOBS; i++)
        arena_free(&arenas[i]);
}

void respond(const struct node *node, uint64_t now_us, Control__Request__Command command,
             bool with_curve, struct buffer *out)
{
    struct report report;
    report_node(&report, node, now_us, with_curve);
    Control__Response response = CONTROL__RESPONSE__INIT;
    response.summary = &report.summary;
    if (command == CONTROL__REQUEST__COMMAND__MODEL && node_result(node))
        response.model = node_result(node)->result->model;
    if (command == CONTROL__REQUEST__COMMAND__JOBS)
        frame_with_jobs(node, now_us, &response, out);
    else
        frame(&response, out);
    report_free(&report);
}
