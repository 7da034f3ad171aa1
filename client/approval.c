#include "approval.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "summary.h"

enum { LINE_COLUMNS = 100, INDENT = 11 };

/* Nothing is cut, since all of it is being agreed to. */
static void print_wrapped(const char *label, char *text)
{
    size_t column = (size_t)printf("%-*s", INDENT - 1, label);
    for (const char *word = text_make_printable(text); *word; word += strspn(word, " ")) {
        size_t length = strcspn(word, " ");
        if (column > INDENT + 1 && column + 1 + length > LINE_COLUMNS)
            column = (size_t)printf("\n%*s", INDENT + 1, "") - 1;
        column += (size_t)printf(" %.*s", (int)length, word);
        word += length;
    }
    putchar('\n');
}

static void print_list(const char *label, char **items, size_t count, const char *if_empty)
{
    struct buffer text = {0};
    strings_join(&(struct strings){.items = items, .count = count}, SIZE_MAX, &text);
    buffer_print(&text, "%s", count ? "" : if_empty);
    print_wrapped(label, buffer_text(&text));
    buffer_free(&text);
}

void pending_print(const Control__Pending *pending)
{
    const char *user = pending->submitted_by_user;
    printf("name       %s (id %s)\n", pending->name, pending->id);
    if (*pending->submitted_at_node)
        printf("asked by   %s at %s\n", *user ? user : "someone", pending->submitted_at_node);
    else
        printf("asked by   the [job] section of each node\n");
    print_wrapped("purpose", pending->purpose);
    print_list("settings", pending->settings, pending->n_settings, "");
    print_list("columns", pending->columns, pending->n_columns, "all that there are");
    printf("rows       %" PRIu64 " here\n", pending->rows);
    print_list("sites", pending->sites, pending->n_sites, "");
    for (size_t i = 0; i < pending->n_leaves; i++)
        print_wrapped(i ? "" : "leaves", pending->leaves[i]);
    print_wrapped("because", pending->reason);
}

static void print_decision(const Control__Response *response, const char *decision)
{
    for (size_t i = 0; i < response->n_pending; i++) {
        pending_print(response->pending[i]);
        printf("decision   %s\n", decision);
    }
}

static void print_approved(const struct answer *answer)
{
    print_decision(answer->response, "approved");
}

static void print_rejected(const struct answer *answer)
{
    print_decision(answer->response, "rejected");
}

enum exit_code approval_command(char **arguments, Control__Request__Command command,
                                struct error *error)
{
    bool approves = command == CONTROL__REQUEST__COMMAND__APPROVE;
    struct query query = {.syntax = {.flags = "json", .valued = "config|name", .most_operands = 1},
                          .seconds = MESHFIT_FOREVER};
    enum meshfit_code code = query_open(&query, arguments, error);
    const char *job = query.operands.count ? query.operands.items[0] : NULL;
    code = code ? code : (approves ? meshfit_approve : meshfit_reject)(query.client, job);
    return query_close(&query, code,
                       code       ? NULL
                       : approves ? print_approved
                                  : print_rejected,
                       error);
}
