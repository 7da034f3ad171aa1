#include "show/metrics.h"

#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/text.h"
#include "show/json.h"

struct metric {
    const char *name, *help; /* a name that ends in _total is a counter's */
    double value;            /* NaN leaves it out */
};

static void describe(const char *name, const char *help, struct buffer *out)
{
    const char *suffix = strrchr(name, '_');
    buffer_print(out, "# HELP meshfit_%s %s\n# TYPE meshfit_%s %s\n", name, help, name,
                 suffix && text_equal(suffix, "_total") ? "counter" : "gauge");
}

static void sample(const char *name, const char *label, const char *labelled, double value,
                   struct buffer *out)
{
    if (isfinite(value) && label)
        buffer_print(out, "meshfit_%s{%s=\"%s\"} %s\n", name, label, labelled,
                     number_format(value).text);
    else if (isfinite(value))
        buffer_print(out, "meshfit_%s %s\n", name, number_format(value).text);
}

static double known_if(bool known, double value)
{
    return known ? value : (double)NAN;
}

static void write_job(const Control__Summary *job, struct buffer *out)
{
    const struct metric metrics[] = {
        {"healthy", "1 if /healthz finds no trouble.", !*job->trouble},
        {"job_number", "The submitted job, or 0 for the configured one.", (double)job->job},
        {"job_nodes", "Nodes whose rows are in the fit.", (double)job->n_nodes},
        {"job_rows", "Rows in the fit.", (double)job->rows},
        {"job_objective", "The objective.", known_if(job->measured, job->objective)},
        {"job_gradient_ratio", "The gradient's norm over its norm at the start.",
         known_if(job->measured, job->gradient_ratio)},
        {"job_iterations", "Iterations of this fit.", (double)job->iterations},
        {"job_rounds", "Exchanges of this fit.", (double)job->rounds},
        {"job_barriers", "Barriers of this fit.", (double)job->barriers},
        {"job_wire_bytes", "Bytes that all nodes have sent for this fit.", (double)job->wire_bytes},
        {"job_solve_seconds", "Time that this fit has taken.", job->solve_seconds},
        {"job_left_seconds", "Estimated time to its end.",
         known_if(job->seconds_left > 0, job->seconds_left)},
    };
    for (size_t i = 0; i < COUNT_OF(metrics); i++) {
        describe(metrics[i].name, metrics[i].help, out);
        sample(metrics[i].name, NULL, NULL, metrics[i].value, out);
    }
    describe("job_status", "1 for the job's status, and 0 for the others.", out);
    for (Control__Summary each = {0}; each.status <= CONTROL__STATUS__FAILED; each.status++)
        sample("job_status", "status", status_name(&each), each.status == job->status, out);
}

/* Its name is NULL past the last. */
static struct metric peer_metric(const Control__Peer *peer, size_t index)
{
    return (struct metric[]){
        {"peer_up", "1 while there is a session.", peer->connected},
        {"peer_udp_blocked", "1 while exchanges go by TCP.", peer->udp_blocked},
        {"peer_round_trip_seconds", "The smoothed round trip.",
         known_if(peer->connected, peer->round_trip_ms / 1000)},
        {"peer_loss_ratio", "The recent share of datagrams lost.",
         known_if(peer->connected, peer->loss)},
        {"peer_sent_bytes_total", "Bytes sent, on both channels.", (double)peer->sent_bytes},
        {"peer_received_bytes_total", "Bytes received.", (double)peer->received_bytes},
        {"peer_datagrams_total", "Datagrams sent.", (double)peer->datagrams},
        {"peer_resent_total", "Pieces sent again.", (double)peer->resent},
        {"peer_sessions_total", "Sessions opened.", (double)peer->sessions},
        {"peer_rejected_total", "Its packets that broke the protocol.", (double)peer->rejected},
        {NULL, NULL, 0},
    }[index];
}

static void write_links(const Control__Summary *summary, struct buffer *out)
{
    struct metric metric;
    for (size_t m = 0; summary->n_peers && (metric = peer_metric(*summary->peers, m)).name; m++) {
        describe(metric.name, metric.help, out);
        for (size_t i = 0; i < summary->n_peers; i++)
            sample(metric.name, "peer", summary->peers[i]->name,
                   peer_metric(summary->peers[i], m).value, out);
    }
    describe("rejected_total", "What this node has dropped.", out);
    for (size_t i = 0; i < summary->n_rejected; i++)
        sample("rejected_total", "reason", summary->rejected[i]->reason,
               (double)summary->rejected[i]->count, out);
}

void metrics_write(const Control__Summary *summary, struct buffer *out)
{
    describe("info", "This node and its job.", out);
    buffer_print(out, "meshfit_info{node=\"%s\",release=\"%s\",model=\"%s\",method=\"%s\"} 1\n",
                 summary->node, summary->release, summary->model, summary->method);
    write_job(summary, out);
    write_links(summary, out);
}
