#include "summary.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/text.h"
#include "model/score.h"

static const char *status_name(const Control__Summary *summary)
{
    static const char *const names[] = {"idle",      "waiting", "running", "paused",
                                        "converged", "stopped", "failed"};
    return (unsigned)summary->status < COUNT_OF(names) ? names[summary->status] : "unknown";
}

struct short_text {
    char text[72];
};

static struct short_text hash_text(const Control__Member *member)
{
    struct short_text out;
    sodium_bin2hex(out.text, sizeof out.text, member->model_sha256.data,
                   MIN(member->model_sha256.len, 32));
    return out;
}

static struct short_text bytes_text(uint64_t bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB", "EB"};
    struct short_text out;
    double size = (double)bytes;
    size_t unit = 0;
    for (; size >= 999.5; unit++)
        size /= 1000;
    snprintf(out.text, sizeof out.text, "%.3g %s", size, units[unit]);
    return out;
}

/* JSON */

static json_t *count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *text(char *value)
{
    if (*value)
        text_make_printable(value);
    return json_string(value);
}

static json_t *members_to_json(const Control__Summary *summary)
{
    json_t *list = json_array();
    for (size_t i = 0; i < summary->n_nodes; i++) {
        const Control__Member *member = summary->nodes[i];
        bool ended = member->model_sha256.len > 0;
        json_array_append_new(
            list,
            json_pack("{so so s:s? s:o? s:o?}", "name", text(member->name), "rows",
                      count(member->rows), "model_sha256", ended ? hash_text(member).text : NULL,
                      "peak_rss_bytes", ended ? count(member->peak_rss_bytes) : NULL,
                      "dropped_rows", ended ? count(member->dropped_rows) : NULL));
    }
    return list;
}

static json_t *peers_to_json(const Control__Summary *summary)
{
    json_t *list = json_array();
    for (size_t i = 0; i < summary->n_peers; i++) {
        const Control__Peer *peer = summary->peers[i];
        json_array_append_new(
            list, json_pack("{so sb ss sf sf so so so so sf so so}", "name", text(peer->name),
                            "connected", peer->connected, "exchange",
                            peer->udp_blocked ? "tcp" : "udp", "round_trip_ms", peer->round_trip_ms,
                            "loss", peer->loss, "sent_bytes", count(peer->sent_bytes), "datagrams",
                            count(peer->datagrams), "resent", count(peer->resent), "problem",
                            text(peer->problem), "missing_seconds", peer->missing_seconds,
                            "sessions", count(peer->sessions), "rejected", count(peer->rejected)));
    }
    return list;
}

static json_t *held_out_to_json(const Control__Summary *summary)
{
    struct error unused;
    const struct model *model = model_find(summary->model, &unused);
    if (summary->n_held_out < SCORE_SUMS || !model)
        return json_null();
    json_t *out =
        json_pack("{so so}", "rows", count(number_to_count(summary->held_out[SCORE_ROWS])),
                  "unscored_rows", count(number_to_count(summary->held_out[SCORE_UNSCORED])));
    score_to_json(summary->held_out, model_classifies(model), out);
    return out;
}

json_t *summary_to_json(const Control__Summary *summary)
{
    json_t *out = json_object(), *rejected = json_object();
    json_object_set_new(out, "status", json_string(status_name(summary)));
    json_object_set_new(out, "message", text(summary->message));
    json_object_set_new(out, "model", text(summary->model));
    json_object_set_new(out, "method", text(summary->method));
    json_object_set_new(out, "plan", text(summary->plan));
    json_object_set_new(out, "objective",
                        summary->measured ? json_real(summary->objective) : json_null());
    json_object_set_new(out, "gradient_ratio",
                        summary->measured ? json_real(summary->gradient_ratio) : json_null());
    json_object_set_new(out, "rows", count(summary->rows));
    json_object_set_new(out, "iterations", count(summary->iterations));
    json_object_set_new(out, "resumed_from", count(summary->resumed_from));
    json_object_set_new(out, "rounds", count(summary->rounds));
    json_object_set_new(out, "barriers", count(summary->barriers));
    json_object_set_new(out, "gradient_evaluations", count(summary->gradient_evaluations));
    json_object_set_new(out, "wire_bytes", count(summary->wire_bytes));
    json_object_set_new(out, "solve_seconds", json_real(summary->solve_seconds));
    json_object_set_new(out, "mixing_rate", json_real(summary->mixing_rate));
    json_object_set_new(out, "nodes", members_to_json(summary));
    json_object_set_new(out, "test", held_out_to_json(summary));
    json_t *warnings = json_array();
    for (size_t i = 0; i < summary->n_warnings; i++)
        json_array_append_new(warnings, text(summary->warnings[i]));
    json_object_set_new(out, "warnings", warnings);
    json_object_set_new(out, "node", text(summary->node));
    json_object_set_new(out, "peers", peers_to_json(summary));
    for (size_t i = 0; i < summary->n_rejected; i++)
        json_object_set_new(rejected, summary->rejected[i]->reason,
                            count(summary->rejected[i]->count));
    json_object_set_new(out, "rejected", rejected);
    return out;
}

void json_print(json_t *value)
{
    json_dumpf(value, stdout, JSON_INDENT(2));
    putchar('\n');
    json_decref(value);
}

/* Text */

void print_warning(const char *format, ...)
{
    struct error line;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line.text, sizeof line.text, format, arguments);
    va_end(arguments);
    text_make_printable(line.text);
    fprintf(stderr, "meshfit: warning: %s\n", line.text);
}

static void print_held_out(const Control__Summary *summary)
{
    json_t *figures = held_out_to_json(summary), *value;
    const char *name;
    size_t shown = 0;
    json_object_foreach(figures, name, value)
    {
        if (json_is_real(value) || json_integer_value(value))
            printf("%s%s %.6g", shown++ ? ", " : "held out   ", name, json_number_value(value));
    }
    printf("%s", shown ? "\n" : "");
    json_decref(figures);
}

static void print_members(const Control__Summary *summary)
{
    enum { MOST_SHOWN = 16 };
    for (size_t i = 0; i < MIN(summary->n_nodes, MOST_SHOWN); i++) {
        const Control__Member *member = summary->nodes[i];
        printf("%-11s%-8s %9" PRIu64 " rows", i ? "" : "nodes", member->name, member->rows);
        if (member->model_sha256.len)
            printf("   model %.12s", hash_text(member).text);
        if (member->peak_rss_bytes)
            printf("   peak memory %s", bytes_text(member->peak_rss_bytes).text);
        if (member->dropped_rows)
            printf("   %" PRIu64 " left out", member->dropped_rows);
        putchar('\n');
    }
    if (summary->n_nodes > MOST_SHOWN)
        printf("%-11sand %zu more\n", "", summary->n_nodes - MOST_SHOWN);
}

static void print_links(const Control__Summary *summary)
{
    for (size_t i = 0; i < summary->n_peers; i++) {
        const Control__Peer *peer = summary->peers[i];
        printf("%-11s%-8s ", i ? "" : "links", peer->name);
        if (peer->connected)
            printf("up, round trip %.3g ms, loss %.0f%%, sent %s%s\n", peer->round_trip_ms,
                   100 * peer->loss, bytes_text(peer->sent_bytes).text,
                   peer->udp_blocked ? "; UDP is blocked, so exchanges go by TCP" : "");
        else
            printf("down for %.0f s%s%s\n", peer->missing_seconds, *peer->problem ? ": " : "",
                   peer->problem);
    }
    bool any = false;
    printf("rejected   ");
    for (size_t i = 0; i < summary->n_rejected; i++) {
        if (summary->rejected[i]->count)
            printf("%s%s %" PRIu64, any ? ", " : "", summary->rejected[i]->reason,
                   summary->rejected[i]->count);
        any |= summary->rejected[i]->count > 0;
    }
    puts(any ? "" : "nothing");
}

void summary_print(const Control__Summary *summary, bool json, bool local)
{
    for (size_t i = 0; i < summary->n_warnings; i++)
        print_warning("%s", summary->warnings[i]);
    if (json) {
        json_print(summary_to_json(summary));
        return;
    }
    /* Except for `status`, the message of an unsuccessful job comes once, as the command's error.
     */
    bool with_message = *summary->message && (local || summary->success);
    printf("status     %s%s%s\n", status_name(summary), with_message ? ": " : "",
           with_message ? summary->message : "");
    if (*summary->model)
        printf("job        %s by %s%s%s\n", summary->model, summary->method,
               *summary->plan ? "; " : "", summary->plan);
    if (summary->measured) {
        printf("objective  %.15g\n", summary->objective);
        printf("work       %" PRIu64 " iterations, %" PRIu64 " rounds, %" PRIu64
               " barriers, %" PRIu64 " gradients a node\n",
               summary->iterations, summary->rounds, summary->barriers,
               summary->gradient_evaluations);
        printf("cost       %.3g s, %s on the wire\n", summary->solve_seconds,
               bytes_text(summary->wire_bytes).text);
        printf("graph      %zu node%s, mixing rate %.6g\n", summary->n_nodes,
               summary->n_nodes == 1 ? "" : "s", summary->mixing_rate);
    }
    print_held_out(summary);
    print_members(summary);
    if (local)
        print_links(summary);
}

void summary_show_progress(const Control__Summary *summary)
{
    static unsigned glances; /* a log gets fewer lines than a terminal */
    struct error line = {""};
    struct winsize window;
    int width =
        ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col ? window.ws_col - 1 : 79;
    if (summary && summary->measured && !*summary->message)
        error_set(&line, "iteration %" PRIu64 "  objective %.10g  gradient %.1e  %s  %.1f s",
                  summary->iterations, summary->objective, summary->gradient_ratio,
                  bytes_text(summary->wire_bytes).text, summary->solve_seconds);
    else if (summary)
        error_set(&line, "%s", *summary->message ? summary->message : status_name(summary));
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "\r%.*s\033[K", width, line.text);
    else if (summary && glances++ % 5 == 0)
        fprintf(stderr, "%s\n", line.text);
}

enum exit_code summary_exit_code(const Control__Summary *summary, bool ours, struct error *error)
{
    if (summary->success)
        return EXIT_OK;
    error_set(error, "%s",
              summary->status == CONTROL__STATUS__IDLE ? "this node has no job" : summary->message);
    return ours && summary->bad_input ? EXIT_BAD_INPUT : EXIT_FAILED;
}
