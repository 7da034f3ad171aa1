#include "machine/members_query.h"

enum meshfit_code members_ask(struct query *query, Control__Request request)
{
    return members_see_through(query->client, request, query->seconds);
}

const Control__Node *members_find(const Control__Response *response, const char *name)
{
    for (size_t i = 0; i < response->n_nodes; i++)
        if (text_equal(response->nodes[i]->name, name))
            return response->nodes[i];
    return NULL;
}
