/* The answer to MEMBERS, and to a change of members. */
#ifndef MESHFIT_CLIENT_LIB_MEMBERS_H
#define MESHFIT_CLIENT_LIB_MEMBERS_H

#include "lib/client.h"
#include "show/json.h"

/* Sends the request, and asks again until the daemon has the outcome. `seconds` is how long the
 * daemon waits for a majority. The answer is the client's. */
enum meshfit_code members_see_through(struct meshfit_client *client, Control__Request request,
                                      double seconds);

struct member_key {
    char text[45]; /* 32 bytes in base64 */
};

struct member_key members_key_text(const Control__Node *node);

/* `members`, `admitted` and the rest, as docs/members.md has them. */
json_t *members_to_json(const Control__Response *response);

#endif
