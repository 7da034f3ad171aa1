#include "show/json.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/text.h"
#include "show/score.h"

const char *status_name(const Control__Summary *summary)
{
    static const char *const names[] = {"idle",      "waiting", "running", "paused",
                                        "converged", "stopped", "failed"};
    return (unsigned)summary->status < COUNT_OF(names) ? names[summary->status] : "unknown";
}

struct hash_text hash_text(const ProtobufCBinaryData *sha256)
{
    struct hash_text out = {""};
    for (size_t i = 0; i < MIN(sha256->len, sizeof out.text / 2); i++)
        snprintf(out.text + 2 * i, 3, "%02x", sha256->data[i]);
    return out;
}

json_t *json_text(const char *text)
{
    char *copy = text_copy(text);
    json_t *value = json_string(text_make_printable(copy));
    free(copy);
    return value;
}

json_t *json_finite(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static int append(const char *bytes, size_t size, void *out)
{
    buffer_append(out, bytes, size);
    return 0;
}

void json_write(json_t *value, size_t flags, struct buffer *out)
{
    json_dump_callback(value, append, out, flags);
    buffer_append(out, "\n", 1);
    json_decref(value);
}

static json_t *count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *hash(const ProtobufCBinaryData *sha256)
{
    return sha256->len ? json_string(hash_text(sha256).text) : json_null();
}

static void put(json_t *object, const char *key, json_t *value)
{
    json_object_set_new(object, key, value);
}

static json_t *texts_to_json(char *const *texts, size_t size)
{
    json_t *list = json_array();
    for (size_t i = 0; i < size; i++)
        json_array_append_new(list, json_text(texts[i]));
    return list;
}

static json_t *members_to_json(const Control__Summary *summary)
{
    json_t *list = json_array();
    for (size_t i = 0; i < summary->n_nodes; i++) {
        const Control__Member *member = summary->nodes[i];
        bool ended = member->model_sha256.len > 0;
        json_t *out = json_object();
        put(out, "name", json_text(member->name));
        put(out, "rows", count(member->rows));
        put(out, "model_sha256", hash(&member->model_sha256));
        put(out, "peak_rss_bytes", ended ? count(member->peak_rss_bytes) : json_null());
        put(out, "dropped_rows", ended ? count(member->dropped_rows) : json_null());
        json_array_append_new(list, out);
    }
    return list;
}

json_t *held_out_to_json(const Control__Summary *summary)
{
    struct error unused;
    const struct model *model = model_find(summary->model, &unused);
    if (summary->n_held_out < SCORE_SUMS || !model)
        return json_null();
    json_t *out = json_object();
    put(out, "rows", count(number_to_count(summary->held_out[SCORE_ROWS])));
    put(out, "unscored_rows", count(number_to_count(summary->held_out[SCORE_UNSCORED])));
    score_to_json(summary->held_out, model_classifies(model), out);
    return out;
}

static json_t *settings_to_json(const Control__Summary *summary)
{
    json_t *out = json_object();
    for (size_t i = 0; i < summary->n_settings; i++) {
        char *key = text_copy(summary->settings[i]), *equals = strchr(key, '=');
        if (equals) {
            *equals = 0;
            put(out, key, json_text(equals + 1));
        }
        free(key);
    }
    return out;
}

json_t *job_to_json(const Control__Summary *summary)
{
    json_t *out = json_object();
    put(out, "status", json_string(status_name(summary)));
    put(out, "message", json_text(summary->message));
    put(out, "job", count(summary->job));
    put(out, "model", json_text(summary->model));
    put(out, "method", json_text(summary->method));
    put(out, "settings", settings_to_json(summary));
    put(out, "plan", json_text(summary->plan));
    put(out, "objective", summary->measured ? json_finite(summary->objective) : json_null());
    put(out, "gradient_ratio",
        summary->measured ? json_finite(summary->gradient_ratio) : json_null());
    put(out, "rows", count(summary->rows));
    put(out, "iterations", count(summary->iterations));
    put(out, "resumed_from", count(summary->resumed_from));
    put(out, "warm_start", json_boolean(summary->warm_start));
    put(out, "rounds", count(summary->rounds));
    put(out, "barriers", count(summary->barriers));
    put(out, "gradient_evaluations", count(summary->gradient_evaluations));
    put(out, "wire_bytes", count(summary->wire_bytes));
    put(out, "solve_seconds", json_finite(summary->solve_seconds));
    put(out, "seconds_left",
        summary->seconds_left > 0 ? json_finite(summary->seconds_left) : json_null());
    put(out, "mixing_rate", json_finite(summary->mixing_rate));
    put(out, "model_sha256", hash(&summary->model_sha256));
    put(out, "test", held_out_to_json(summary));
    put(out, "warnings", texts_to_json(summary->warnings, summary->n_warnings));
    return out;
}

static json_t *peer_to_json(const Control__Peer *peer)
{
    json_t *out = json_object();
    put(out, "name", json_text(peer->name));
    put(out, "address", json_text(peer->address));
    put(out, "release", json_text(peer->release));
    put(out, "protocol", peer->protocol ? count(peer->protocol) : json_null());
    put(out, "features", texts_to_json(peer->features, peer->n_features));
    put(out, "connected", json_boolean(peer->connected));
    put(out, "exchange", json_string(peer->udp_blocked ? "tcp" : "udp"));
    put(out, "round_trip_ms", json_finite(peer->round_trip_ms));
    put(out, "loss", json_finite(peer->loss));
    put(out, "sent_bytes", count(peer->sent_bytes));
    put(out, "received_bytes", count(peer->received_bytes));
    put(out, "datagrams", count(peer->datagrams));
    put(out, "resent", count(peer->resent));
    put(out, "problem", json_text(peer->problem));
    put(out, "missing_seconds", json_finite(peer->missing_seconds));
    put(out, "sessions", count(peer->sessions));
    put(out, "rejected", count(peer->rejected));
    return out;
}

json_t *links_to_json(const Control__Summary *summary)
{
    json_t *out = json_object(), *peers = json_array(), *rejected = json_object();
    put(out, "node", json_text(summary->node));
    put(out, "release", json_text(summary->release));
    put(out, "trouble", json_text(summary->trouble));
    for (size_t i = 0; i < summary->n_peers; i++)
        json_array_append_new(peers, peer_to_json(summary->peers[i]));
    put(out, "peers", peers);
    for (size_t i = 0; i < summary->n_rejected; i++)
        put(rejected, summary->rejected[i]->reason, count(summary->rejected[i]->count));
    put(out, "rejected", rejected);
    return out;
}

static json_t *curve_to_json(const Control__Summary *summary)
{
    json_t *list = json_array();
    for (size_t i = 0; i < summary->n_curve; i++) {
        const Control__Point *point = summary->curve[i];
        json_t *out = json_object();
        put(out, "iteration", count(point->iteration));
        put(out, "seconds", json_finite(point->seconds));
        put(out, "objective", json_finite(point->objective));
        put(out, "gradient_ratio", json_finite(point->gradient_ratio));
        json_array_append_new(list, out);
    }
    return list;
}

json_t *summary_to_json(const Control__Summary *summary)
{
    json_t *out = job_to_json(summary);
    put(out, "nodes", members_to_json(summary));
    json_object_update_new(out, links_to_json(summary));
    if (summary->n_curve)
        put(out, "curve", curve_to_json(summary));
    return out;
}
