#include "trial/one_model.h"

#include <stdlib.h>
#include <string.h>

static bool fetch_hash(Control__Member *member, size_t node, model_hash_getter *get, void *context,
                       struct error *error)
{
    if (node == NOT_FOUND || member->model_sha256.len != DIGEST_BYTES)
        return FAIL(error, "the daemon's answer is malformed");
    uint8_t *own = memset(member->model_sha256.data, 0, DIGEST_BYTES);
    return get(context, node, own, error);
}

static bool are_alike(const Control__Summary *summary, struct error *error)
{
    for (size_t i = 0; i < summary->n_nodes; i++)
        if (memcmp(summary->nodes[i]->model_sha256.data, summary->model_sha256.data,
                   DIGEST_BYTES) != 0)
            return FAIL(
                error,
                "%s does not hold the model file that %s holds; this is a bug in meshfit, so "
                "please report it, with this command",
                summary->nodes[i]->name, summary->node);
    return true;
}

bool one_model_check(struct answer *answer, const struct cluster *cluster, model_hash_getter *get,
                     void *context, struct error *error)
{
    Control__Summary *summary = answer->summary;
    if (summary->model_sha256.len != DIGEST_BYTES)
        return true;
    bool fetched = true;
    for (size_t i = 0; fetched && i < summary->n_nodes; i++) {
        Control__Member *member = summary->nodes[i];
        fetched =
            fetch_hash(member, strings_find(&cluster->names, member->name), get, context, error);
    }
    bool agreed = fetched && are_alike(summary, error);
    if (!agreed) {
        summary->status = CONTROL__STATUS__FAILED;
        summary->success = false;
        if (summary->message != protobuf_c_empty_string)
            free(summary->message);
        summary->message = text_copy("not every node was seen to hold the same model file");
        summary->model_sha256.len = answer->response->model.len = 0;
    }
    return agreed;
}
