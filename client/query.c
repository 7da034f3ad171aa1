#include "query.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/number.h"
#include "summary.h"

bool timeout_parse(const char *text, double *seconds, struct error *error)
{
    return number_parse(text, 0, MOST_SECONDS, seconds, error) || FAIL_IN(error, "timeout");
}

static bool take_option(void *context, const char *name, const char *value, struct error *error)
{
    struct query *query = context;
    if (text_equal(name, "json"))
        return text_parse_flag(value, &query->json, error);
    if (text_equal(name, "timeout"))
        return timeout_parse(value, &query->seconds, error);
    if (text_equal(name, "config"))
        text_replace(&query->config_path, value);
    else if (text_equal(name, "name"))
        text_replace(&query->name, value);
    else if (query->handle)
        return query->handle(query->context, name, value, error);
    else
        return FAIL(error, "this command has no option --%s; see its --help", name);
    return true;
}

bool query_parse(struct query *query, char **arguments, struct error *error)
{
    return arguments_parse(arguments, &query->syntax, take_option, query, &query->operands, error);
}

enum meshfit_code query_open(struct query *query, char **arguments, struct error *error)
{
    if (!query_parse(query, arguments, error))
        return MESHFIT_REFUSED;
    enum meshfit_code code = meshfit_open(&query->client, query->config_path);
    if (code)
        return code;
    query->client->deadline_us = client_deadline_us(query->seconds);
    return meshfit_select(query->client, query->name);
}

const char *const *query_settings(struct query *query)
{
    struct strings *list = &query->operands;
    list->items = memory_reserve(list->items, &list->capacity, list->count + 1, sizeof(char *));
    list->items[list->count] = NULL;
    return (const char *const *)list->items;
}

enum exit_code query_close(struct query *query, enum meshfit_code code,
                           void (*print)(const struct answer *answer), struct error *error)
{
    struct meshfit_client *client = query->client;
    if (code == MESHFIT_NO_MEMORY || (client && code))
        error_set(error, "%s", meshfit_error(client));
    if (client && print && meshfit_summary(client)) {
        if (query->json && client->form == FORM_SUMMARY)
            summary_print_warnings(client->answer.summary);
        if (!code && client->form == FORM_MODEL && *meshfit_summary(client)->model_warning)
            print_warning("%s", meshfit_summary(client)->model_warning);
        if (!query->json)
            print(&client->answer);
        else if (meshfit_json(client))
            fputs(meshfit_json(client), stdout);
    }
    meshfit_close(client);
    strings_free(&query->operands);
    free(query->config_path);
    free(query->name);
    return code == MESHFIT_REFUSED ? EXIT_BAD_INPUT : code ? EXIT_FAILED : EXIT_OK;
}

enum exit_code query_ask(char **arguments, const char *options,
                         enum meshfit_code (*call)(struct meshfit_client *),
                         void (*print)(const struct answer *answer), struct error *error)
{
    struct query query = {.syntax = {.flags = "json", .valued = options},
                          .seconds = MESHFIT_FOREVER};
    enum meshfit_code code = query_open(&query, arguments, error);
    return query_close(&query, code ? code : call(query.client), print, error);
}

enum exit_code query_order(char **arguments,
                           enum meshfit_code (*call)(struct meshfit_client *, double),
                           struct error *error)
{
    struct query query = {.syntax = {.flags = "json", .valued = "config|name|timeout"},
                          .seconds = ORDER_SECONDS};
    enum meshfit_code code = query_open(&query, arguments, error);
    return query_close(&query, code ? code : call(query.client, query.seconds), query_print_job,
                       error);
}

enum meshfit_code query_wait(struct query *query)
{
    query->client->show = isatty(STDERR_FILENO) ? summary_show_progress : NULL;
    return meshfit_wait(query->client, query->seconds);
}

void query_print_summary(const struct answer *answer)
{
    summary_print(answer->summary, false, false);
}

void query_print_job(const struct answer *answer)
{
    const Control__Summary *summary = answer->summary;
    if (!text_equal(job_name(summary), "default"))
        printf("%s%s", summary->name, summary->job ? ", " : ": ");
    if (summary->job)
        printf("job %" PRIu64 ": ", summary->job);
    if (summary->queued_behind)
        printf("queued behind %" PRIu64 " job%s", summary->queued_behind,
               summary->queued_behind == 1 ? "" : "s");
    else
        printf("%s", status_name(summary));
    if (summary->iterations)
        printf(" at iteration %" PRIu64, summary->iterations);
    for (size_t i = 0; i < summary->n_settings; i++)
        printf("%s%s", i ? " " : "; ", summary->settings[i]);
    putchar('\n');
}
