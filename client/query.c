#include "query.h"

#include <stdlib.h>

#include "arguments.h"
#include "base/clock.h"
#include "base/number.h"
#include "config/config.h"
#include "runtime/system.h"

bool timeout_parse(const char *text, uint64_t *timeout_us, struct error *error)
{
    double seconds;
    if (!number_parse(text, 0, 1e9, &seconds, error))
        return FAIL_IN(error, "timeout");
    *timeout_us = (uint64_t)(seconds * SECOND_US);
    return true;
}

static bool take_option(void *context, const char *name, const char *value, struct error *error)
{
    struct query *query = context;
    if (text_equal(name, "json"))
        return text_parse_flag(value, &query->json, error);
    if (text_equal(name, "timeout")) {
        bool sound = timeout_parse(value, &query->deadline_us, error);
        query->deadline_us += system_now_us();
        return sound;
    }
    free(query->socket_path);
    query->socket_path = config_control_path(value, error);
    return query->socket_path != NULL;
}

bool query_parse(struct query *query, char **arguments, bool waits, struct error *error)
{
    struct syntax syntax = {.flags = "json", .valued = waits ? "config|timeout" : "config"};
    *query = (struct query){.deadline_us = NEVER};
    return arguments_parse(arguments, &syntax, take_option, query, NULL, error) &&
           (query->socket_path || FAIL(error, "give the node's configuration with --config FILE"));
}

void query_free(struct query *query)
{
    free(query->socket_path);
    answer_free(&query->answer);
}
