#include "show/routes.h"

#include <stdlib.h>

#include "base/memory.h"
#include "node/report.h"
#include "show/json.h"
#include "show/metrics.h"

enum { OK = 200, NOT_THERE = 404, UNWELL = 503, MOST_DRAWN = 64 };

/* The build makes each file of page/ a list of bytes. */
static const uint8_t html[] = {
#include "index.html.inc"
};
static const uint8_t script[] = {
#include "page.js.inc"
};
static const uint8_t style[] = {
#include "page.css.inc"
};

static const struct {
    const char *path, *type;
    const uint8_t *bytes;
    size_t size;
} files[] = {
    {"/", "text/html", html, sizeof html},
    {"/page.js", "text/javascript", script, sizeof script},
    {"/page.css", "text/css", style, sizeof style},
};

void reply_text(struct reply *reply, int status, const char *line)
{
    *reply = (struct reply){.status = status, .type = "text/plain"};
    buffer_print(&reply->body, "%s\n", line);
}

static const char *state_of(const struct node *node, size_t other, uint64_t now_us)
{
    const struct mesh *mesh = &node->mesh;
    size_t port = topology_port(&mesh->cluster->topology, mesh->self, other);
    if (other == mesh->self)
        return "self";
    if (port != NOT_FOUND)
        return mesh->peers[port].live ? "up" : "missing";
    bool left_out = node->view.state == VIEW_INSTALLED && !view_has_node(&node->view, other);
    return left_out ||
                   absences_rumoured(&node->absences, other, now_us, node->runner.slices.started_us)
               ? "missing"
               : "remote";
}

/* Of a large cluster, only the nodes nearest to this one. */
static json_t *graph_to_json(const struct node *node, uint64_t now_us)
{
    const struct cluster *cluster = node->mesh.cluster;
    const struct topology *topology = &cluster->topology;
    size_t queue[MOST_DRAWN] = {node->mesh.self}, count = 1;
    bool *drawn = NEW(bool, topology->nodes);
    drawn[node->mesh.self] = true;
    for (size_t i = 0; i < count; i++)
        for (size_t e = topology->start[queue[i]]; e < topology->start[queue[i] + 1]; e++)
            if (count < MOST_DRAWN && !drawn[topology->neighbours[e]])
                drawn[queue[count++] = topology->neighbours[e]] = true;
    json_t *nodes = json_array(), *links = json_array();
    for (size_t i = 0; i < topology->nodes; i++) {
        if (!drawn[i])
            continue;
        json_array_append_new(nodes, json_pack("{ss ss}", "name", cluster->names.items[i], "state",
                                               state_of(node, i, now_us)));
        for (size_t e = topology->start[i]; e < topology->start[i + 1]; e++)
            if (topology->neighbours[e] > i && drawn[topology->neighbours[e]])
                json_array_append_new(links,
                                      json_pack("[ss]", cluster->names.items[i],
                                                cluster->names.items[topology->neighbours[e]]));
    }
    free(drawn);
    return json_pack("{sI so so}", "size", (json_int_t)topology->nodes, "nodes", nodes, "links",
                     links);
}

static json_t *preview_to_json(const struct preview *preview)
{
    json_t *list = json_array();
    for (size_t i = 0; i < preview->names.count; i++)
        json_array_append_new(list, json_pack("{so so}", "name", json_text(preview->names.items[i]),
                                              "value", json_finite(preview->values[i])));
    return json_pack("{sI so}", "total", (json_int_t)preview->total, "largest", list);
}

static void write_status(const struct node *node, uint64_t now_us, const Control__Summary *summary,
                         struct buffer *out)
{
    json_t *status = summary_to_json(summary);
    json_object_set_new(status, "tol", summary->tol > 0 ? json_real(summary->tol) : json_null());
    json_object_set_new(status, "graph", graph_to_json(node, now_us));
    json_object_set_new(status, "coefficients", preview_to_json(&node->runner.course.preview));
    json_write(status, JSON_COMPACT, out);
}

static void reply_from_report(const struct node *node, uint64_t now_us, const char *path,
                              struct reply *reply)
{
    struct report report;
    const Control__Summary *summary = &report.summary;
    report_node(&report, node, node_default_job(node), now_us, true);
    if (text_equal(path, "/healthz")) {
        reply_text(reply, *summary->trouble ? UNWELL : OK,
                   *summary->trouble ? summary->trouble : "ok");
    } else if (text_equal(path, "/metrics")) {
        reply->type = "text/plain; version=0.0.4";
        metrics_write(summary, &reply->body);
    } else if (text_equal(path, "/status.json")) {
        write_status(node, now_us, summary, &reply->body);
    } else {
        reply_text(reply, NOT_THERE,
                   "there are /, /metrics, /healthz, /status.json and /model.json");
    }
    report_free(&report);
}

void routes_reply(const struct node *node, uint64_t now_us, const char *path, struct reply *reply)
{
    const struct record *final = named_job_result(node_default_job(node));
    *reply = (struct reply){.status = OK, .type = "application/json"};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        if (text_equal(path, files[i].path)) {
            reply->type = files[i].type;
            buffer_append(&reply->body, files[i].bytes, files[i].size);
            return;
        }
    }
    if (!text_equal(path, "/model.json"))
        reply_from_report(node, now_us, path, reply);
    else if (final)
        buffer_append(&reply->body, final->result->model.data, final->result->model.len);
    else
        reply_text(reply, NOT_THERE, "the present job has no model yet");
}
