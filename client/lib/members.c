#include "lib/members.h"

#include <math.h>
#include <string.h>
#include <time.h>

#include "base/clock.h"

enum { KEY_SIZE = 32, DIGIT_BITS = 6 };

enum meshfit_code members_see_through(struct meshfit_client *client, Control__Request request,
                                      double seconds)
{
    uint64_t pause_us = 0;
    request.patience_ms = (uint32_t)fmin(fmax(1000 * seconds, 1), UINT32_MAX);
    for (;; back_off(&pause_us, NEVER)) {
        if (!ask(client->socket_path, request, NEVER, &client->answer, &client->error))
            return client->answer.failure;
        const Control__Response *response = client->answer.response;
        if (*response->failure) {
            error_set(&client->error, "%s", response->failure);
            return MESHFIT_TIMED_OUT;
        }
        if (!(request.ticket = response->ticket))
            return MESHFIT_OK;
    }
}

enum meshfit_code meshfit_members(struct meshfit_client *client)
{
    enum meshfit_code code = client_begin(client, FORM_MEMBERS);
    if (code)
        return code;
    code = members_see_through(client, request_for(CONTROL__REQUEST__COMMAND__MEMBERS, NULL), 0);
    if (code)
        answer_free(&client->answer);
    return client_end(client, code);
}

/* libmeshfit does not link libsodium, which writes keys elsewhere. */
struct member_key members_key_text(const Control__Node *node)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint8_t key[KEY_SIZE + 1] = {0};
    struct member_key out = {{0}};
    size_t count = 0;
    if (node->key.len == KEY_SIZE)
        memcpy(key, node->key.data, KEY_SIZE);
    for (size_t bit = 0; bit / 8 < KEY_SIZE; bit += DIGIT_BITS) {
        unsigned pair = (unsigned)key[bit / 8] << 8 | key[bit / 8 + 1];
        out.text[count++] = digits[pair >> (16 - DIGIT_BITS - bit % 8) & 63];
    }
    out.text[count] = '=';
    return out;
}

static json_t *node_to_json(const Control__Node *node)
{
    json_t *out = json_object(), *addresses = json_array();
    for (size_t i = 0; i < node->n_addresses; i++)
        json_add(&addresses, json_text(node->addresses[i]));
    json_put(&out, "name", json_text(node->name));
    json_put(&out, "key", json_text(members_key_text(node).text));
    json_put(&out, "addresses", addresses);
    json_put(&out, "release", text_or_null(node->release));
    json_put(&out, "admin", json_boolean(node->admin));
    json_put(&out, "admitted_by", text_or_null(node->admitted_by));
    json_put(&out, "admitted_at",
             node->admitted_at ? json_integer((json_int_t)node->admitted_at) : json_null());
    json_put(&out, "last_seen",
             node->seen ? json_integer(time(NULL) - (json_int_t)node->unseen_seconds)
                        : json_null());
    return out;
}

json_t *members_to_json(const Control__Response *response)
{
    json_t *out = json_object(), *lists[] = {json_array(), json_array()};
    for (size_t i = 0; i < response->n_nodes; i++)
        json_add(&lists[!response->nodes[i]->started], node_to_json(response->nodes[i]));
    json_put(&out, "node", json_text(response->summary->node));
    json_put(&out, "trouble", text_or_null(response->summary->trouble));
    json_put(&out, "epoch", json_integer((json_int_t)response->epoch));
    json_put(&out, "members", lists[0]);
    json_put(&out, "admitted", lists[1]);
    return out;
}
