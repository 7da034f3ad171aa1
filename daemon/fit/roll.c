#include "fit/roll.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/vector.h"

static struct message *pack_roll(void *value, struct mailbox *mailbox, struct error *error)
{
    struct roll *roll = value;
    size_t nodes = mailbox->cluster->names.count;
    Peer__Roll out = PEER__ROLL__INIT;
    Peer__Roll__Entry *entries = NEW(Peer__Roll__Entry, nodes);
    const uint8_t *previous = NULL;
    (void)error;
    out.entries = NEW(Peer__Roll__Entry *, nodes);
    for (uint32_t i = 0; i < nodes; i++) {
        struct roll_entry *entry = &roll->entries[i];
        if (!entry->present)
            continue;
        peer__roll__entry__init(&entries[i]);
        entries[i].node = i;
        entries[i].peak_rss_bytes = entry->peak_rss_bytes;
        entries[i].dropped_rows = entry->dropped_rows;
        entries[i].data = entry->data_hash;
        if (!previous || memcmp(previous, entry->model_sha256, DIGEST_BYTES) != 0)
            entries[i].model_sha256 = (ProtobufCBinaryData){DIGEST_BYTES, entry->model_sha256};
        previous = entry->model_sha256;
        out.entries[out.n_entries++] = &entries[i];
    }
    out.wire_bytes = roll->wire_bytes;
    out.gradient_evaluations = roll->gradient_evaluations;
    out.solve_us = roll->solve_us;
    out.n_held_out = vector_peak(SCORE_SUMS, roll->held_out) > 0 ? SCORE_SUMS : 0;
    out.held_out = roll->held_out;
    struct message *message = message_pack(mailbox->pool, PEER__KIND__BARRIER, &out.base);
    free(out.entries);
    free(entries);
    return message;
}

static bool merge_roll(void *value, struct mailbox *mailbox, const struct message *message,
                       const char *from, struct error *error)
{
    struct roll *roll = value;
    const Peer__Roll *in = message_unpack(message, &mailbox->arena, &peer__roll__descriptor);
    const uint8_t *digest = NULL;
    if (!in || !vector_is_finite(in->n_held_out, in->held_out))
        return barrier_refuse(from, error);
    for (size_t i = 0; i < in->n_entries; i++) {
        const Peer__Roll__Entry *entry = in->entries[i];
        if (entry->model_sha256.len)
            digest = entry->model_sha256.len == DIGEST_BYTES ? entry->model_sha256.data : NULL;
        if (!digest || entry->node >= mailbox->cluster->names.count)
            return barrier_refuse(from, error);
        roll->entries[entry->node] = (struct roll_entry){.present = true,
                                                         .peak_rss_bytes = entry->peak_rss_bytes,
                                                         .dropped_rows = entry->dropped_rows,
                                                         .data_hash = entry->data};
        memcpy(roll->entries[entry->node].model_sha256, digest, DIGEST_BYTES);
    }
    vector_add(MIN(in->n_held_out, SCORE_SUMS), roll->held_out, 1, in->held_out);
    roll->wire_bytes += in->wire_bytes;
    roll->gradient_evaluations = MAX(roll->gradient_evaluations, in->gradient_evaluations);
    roll->solve_us = MIN(roll->solve_us, in->solve_us);
    return true;
}

static bool adopt_roll(void *value, struct mailbox *mailbox, const struct message *message,
                       const char *from, struct error *error)
{
    struct roll *roll = value;
    roll->wire_bytes = 0;
    vector_zero(SCORE_SUMS, roll->held_out);
    return merge_roll(value, mailbox, message, from, error);
}

const struct reducer roll_reducer = {LANE_BARRIER, merge_roll, NULL, pack_roll, adopt_roll};

bool roll_check(const struct roll *roll, const struct cluster *cluster, struct error *error)
{
    for (size_t i = 0; i < cluster->names.count; i++)
        if (!roll->entries[i].present ||
            memcmp(roll->entries[i].model_sha256, roll->entries[0].model_sha256, DIGEST_BYTES) != 0)
            return FAIL(
                error,
                "%s and %s ended with different model files; check that they run the same release",
                cluster->names.items[0], cluster->names.items[i]);
    return true;
}
