#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/number.h"
#include "command.h"
#include "query.h"
#include "runtime/system.h"
#include "summary.h"
#include "watch/screen.h"

struct watcher {
    struct query query;
    double interval_seconds;
    bool once, follow;
    struct screen screen;
};

static bool take_option(void *context, const char *name, const char *value, struct error *error)
{
    struct watcher *watcher = context;
    if (text_equal(name, "interval"))
        return number_parse(value, 0.01, 86400, &watcher->interval_seconds, error) ||
               FAIL_IN(error, "interval");
    return arguments_take_flag(text_equal(name, "once") ? &watcher->once : &watcher->follow, name,
                               value, error);
}

/* Without a summary, the error stands in for it. */
static void show(struct watcher *watcher)
{
    const Control__Summary *summary = watcher->query.client->answer.summary;
    struct error line = watcher->query.client->error;
    if (watcher->query.json) {
        struct buffer text = {0};
        if (summary)
            json_write(summary_to_json(summary), JSON_COMPACT, &text);
        fputs(buffer_text(&text), stdout);
        buffer_free(&text);
    } else if (watcher->once || isatty(STDOUT_FILENO)) {
        screen_draw(&watcher->screen, summary, line.text);
    } else {
        if (summary)
            summary_line(summary, &line);
        printf("%s: %s\n", summary ? status_name(summary) : "unreachable", line.text);
    }
}

/* A daemon that has answered once may be restarting, so it is waited for. */
static enum meshfit_code keep_watch(struct watcher *watcher)
{
    struct meshfit_client *client = watcher->query.client;
    uint64_t deadline_us = client->deadline_us;
    enum meshfit_code code = meshfit_watch(client);
    if (code)
        return code;
    for (;; code = meshfit_watch(client)) {
        if (code == MESHFIT_REFUSED) /* the name has been forgotten */
            return code;
        show(watcher);
        if (fflush(stdout) || watcher->once)
            return MESHFIT_OK;
        if (!code && !watcher->follow && summary_has_ended(client->answer.summary))
            return summary_succeeded(client->answer.summary, &client->error) ? MESHFIT_OK
                                                                             : MESHFIT_FAILED;
        if (system_now_us() >= deadline_us) {
            error_set(&client->error, "timed out");
            return MESHFIT_TIMED_OUT;
        }
        poll(NULL, 0, system_wait_ms(client_call_deadline_us(client, watcher->interval_seconds)));
    }
}

static enum exit_code watch(char **arguments, struct error *error)
{
    struct watcher watcher = {
        .query = {.syntax = {.flags = "json|once|follow", .valued = "config|name|timeout|interval"},
                  .handle = take_option,
                  .context = &watcher,
                  .seconds = MESHFIT_FOREVER},
        .interval_seconds = 0.5};
    enum meshfit_code code = query_open(&watcher.query, arguments, error);
    return query_close(&watcher.query, code ? code : keep_watch(&watcher), NULL, error);
}

const struct command watch_command = {
    .name = "watch",
    .summary = "follow the job live, with its convergence curve and the time left",
    .help = "Usage: meshfit watch [--config FILE] [--name NAME] [--interval SECONDS]\n"
            "                     [--timeout SECONDS] [--once] [--follow] [--json]\n\n"
            "Redraws the terminal twice a second until the job ends, and exits as `meshfit wait`\n"
            "does. Into a pipe it prints a line each time; with --json, a summary on each line.\n"
            "--once draws one picture, and --follow goes on to later fits.\n" NAME_HELP,
    .run = watch,
};
