#include "fit/recall.h"

#include <stdlib.h>

#include "base/memory.h"

void recall_free(struct recall *recall)
{
    buffer_free(&recall->result);
    buffer_free(&recall->snapshot);
    free(recall->data_hashes);
    free(recall->changed);
    free(recall->counted);
    *recall = (struct recall){0};
}

static struct message *pack_recall(void *value, struct mailbox *mailbox, struct error *error)
{
    const struct recall *recall = value;
    size_t nodes = mailbox->cluster->names.count;
    Peer__Recall out = PEER__RECALL__INIT;
    (void)error;
    out.job = recall->job_hash;
    out.jobs_differ = recall->jobs_differ;
    out.floor = recall->floor;
    out.result_view = recall->result_view;
    out.result = (ProtobufCBinaryData){recall->result.size, recall->result.bytes};
    out.snapshot_view = recall->snapshot_view;
    out.snapshot_iterations = recall->snapshot_iterations;
    out.snapshot = (ProtobufCBinaryData){recall->snapshot.size, recall->snapshot.bytes};
    out.nodes = NEW(uint32_t, nodes);
    out.data = NEW(uint64_t, nodes);
    out.changed = NEW(protobuf_c_boolean, nodes);
    for (uint32_t i = 0; i < nodes; i++) {
        if (recall->counted[i]) {
            out.nodes[out.n_nodes++] = i;
            out.data[out.n_data++] = recall->data_hashes[i];
            out.changed[out.n_changed++] = recall->changed[i];
        }
    }
    struct message *message = message_pack(mailbox->pool, PEER__KIND__BARRIER, &out.base);
    free(out.nodes);
    free(out.data);
    free(out.changed);
    return message;
}

static void replace(struct buffer *buffer, const ProtobufCBinaryData *bytes)
{
    buffer_truncate(buffer, 0);
    buffer_append(buffer, bytes->data, bytes->len);
}

static bool merge_recall(void *value, struct mailbox *mailbox, const struct message *message,
                         const char *from, struct error *error)
{
    struct recall *recall = value;
    const Peer__Recall *in = message_unpack(message, &mailbox->arena, &peer__recall__descriptor);
    if (!in || in->n_data != in->n_nodes || in->n_changed != in->n_nodes || in->floor >> 62)
        return barrier_refuse(from, error);
    for (size_t i = 0; i < in->n_nodes; i++) {
        if (in->nodes[i] >= mailbox->cluster->names.count)
            return barrier_refuse(from, error);
        recall->counted[in->nodes[i]] = true;
        recall->data_hashes[in->nodes[i]] = in->data[i];
        recall->changed[in->nodes[i]] = in->changed[i];
    }
    recall->jobs_differ |= in->jobs_differ || in->job != recall->job_hash;
    recall->floor = MAX(recall->floor, in->floor);
    if (in->result.len && (!recall->result.size || in->result_view > recall->result_view)) {
        replace(&recall->result, &in->result);
        recall->result_view = in->result_view;
    }
    bool later = in->snapshot_view != recall->snapshot_view
                     ? in->snapshot_view > recall->snapshot_view
                     : in->snapshot_iterations > recall->snapshot_iterations;
    if (in->snapshot.len && (!recall->snapshot.size || later)) {
        replace(&recall->snapshot, &in->snapshot);
        recall->snapshot_view = in->snapshot_view;
        recall->snapshot_iterations = in->snapshot_iterations;
    }
    return true;
}

static bool adopt_recall(void *value, struct mailbox *mailbox, const struct message *message,
                         const char *from, struct error *error)
{
    struct recall *recall = value;
    buffer_truncate(&recall->result, 0);
    buffer_truncate(&recall->snapshot, 0);
    return merge_recall(value, mailbox, message, from, error);
}

const struct reducer recall_reducer = {LANE_BARRIER, merge_recall, NULL, pack_recall, adopt_recall};

bool recall_conclude(struct recall *recall, const struct strings *names, struct record *record,
                     struct strings *warnings)
{
    bool standing = recall->result_view >= recall->floor &&
                    record_read(record, recall->result.bytes, recall->result.size);
    bool outdated = false;
    for (size_t i = 0; i < names->count; i++) {
        bool unfit = standing && !record_fits_data(record, names->items[i], recall->data_hashes[i]);
        outdated |=
            unfit || (standing && recall->changed[i] && !record_member(record, names->items[i]));
        if (!unfit && !recall->changed[i])
            continue;
        char *warning = text_format(
            "the data of %s has changed since the last checkpoint, so this is a new fit",
            names->items[i]);
        strings_add(warnings, warning);
        free(warning);
        recall->new_rows = true;
    }
    return standing && !outdated && !recall->jobs_differ;
}
