#include <stdio.h>
#include <string.h>

#include "base/memory.h"
#include "command.h"
#include "machine/members_query.h"
#include "summary.h"

enum { JUST_NOW_SECONDS = 5 };

static struct short_text last_seen(const Control__Node *node)
{
    struct short_text text = {"not started"};
    if (node->started && node->seen && node->unseen_seconds >= JUST_NOW_SECONDS)
        snprintf(text.text, sizeof text.text, "%.24s ago",
                 duration_text(node->unseen_seconds).text);
    else if (node->started)
        snprintf(text.text, sizeof text.text, "%s", node->seen ? "now" : "unknown");
    return text;
}

static void print_admins(const Control__Response *response)
{
    struct strings admins = {0};
    struct buffer text = {0};
    for (size_t i = 0; i < response->n_nodes; i++)
        if (response->nodes[i]->admin)
            strings_add(&admins, response->nodes[i]->name);
    strings_join(&admins, admins.count, &text);
    if (admins.count < response->n_nodes)
        printf("\nOnly these may invite and remove: %s\n", text_make_printable(buffer_text(&text)));
    strings_free(&admins);
    buffer_free(&text);
}

static void print_members(const struct answer *answer)
{
    const Control__Response *response = answer->response;
    int name = (int)strlen("name"), by = (int)strlen("admitted by");
    for (size_t i = 0; i < response->n_nodes; i++) {
        name = MAX(name, (int)strlen(response->nodes[i]->name));
        by = MAX(by, (int)strlen(response->nodes[i]->admitted_by));
    }
    printf("%-*s  %-14s  %-7s  %-*s  %-44s  %s\n", name, "name", "last seen", "release", by,
           "admitted by", "key", "addresses");
    for (size_t i = 0; i < response->n_nodes; i++) {
        const Control__Node *node = response->nodes[i];
        printf("%-*s  %-14s  %-7s  %-*s  %-44s  %s", name, node->name, last_seen(node).text,
               *node->release ? node->release : "-", by,
               *node->admitted_by ? node->admitted_by : "-", members_key_text(node).text,
               node->n_addresses ? "" : "(dials out)");
        for (size_t a = 0; a < node->n_addresses; a++)
            printf("%s%s", a ? ", " : "", node->addresses[a]);
        putchar('\n');
    }
    print_admins(response);
}

static enum exit_code members(char **arguments, struct error *error)
{
    struct query query = {.syntax = {.flags = "json", .valued = "config"},
                          .seconds = MESHFIT_FOREVER};
    enum meshfit_code code = query_open(&query, arguments, error);
    code = code ? code : meshfit_members(query.client);
    const Control__Response *response = code ? NULL : query.client->answer.response;
    if (response && *response->summary->trouble)
        print_warning("%s", response->summary->trouble);
    return query_close(&query, code, print_members, error);
}

const struct command members_command = {
    .name = "members",
    .summary = "list the cluster's members, and when each was last seen",
    .help =
        "Usage: meshfit members [--config FILE] [--json]\n\n"
        "A node that `join` has admitted is `not started` until its daemon has called. It takes\n"
        "no part in jobs before that, and the JSON lists it under `admitted`.\n",
    .run = members,
};
