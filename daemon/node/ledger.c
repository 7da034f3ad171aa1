#include "node/ledger.h"

#include <sodium.h>
#include <stdlib.h>
#include <xxhash.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "meshfit/version.h"

/* The file: "meshfit checkpoint\n", the format (4 bytes), a Checkpoint, and the SHA-256 of all
 * that. */
static const char magic[] = "meshfit checkpoint\n";
enum { MAGIC_BYTES = sizeof magic - 1, HEAD_BYTES = MAGIC_BYTES + 4 };

enum checkpoint_health checkpoint_examine(const struct buffer *file)
{
    uint8_t digest[DIGEST_BYTES];
    if (file->size < HEAD_BYTES + DIGEST_BYTES || memcmp(file->bytes, magic, MAGIC_BYTES) != 0)
        return CHECKPOINT_DAMAGED;
    crypto_hash_sha256(digest, file->bytes, file->size - DIGEST_BYTES);
    if (memcmp(digest, file->bytes + file->size - DIGEST_BYTES, DIGEST_BYTES) != 0)
        return CHECKPOINT_DAMAGED;
    struct cursor cursor = {file->bytes + MAGIC_BYTES, file->bytes + HEAD_BYTES, false};
    return cursor_take(&cursor, 4) > CHECKPOINT_FORMAT ? CHECKPOINT_TOO_NEW : CHECKPOINT_SOUND;
}

static bool is_for_us(const struct ledger *ledger, const struct record *record)
{
    return record->result && record->result->job == ledger->identity.hash &&
           memcmp(record->result->cluster.data, ledger->cluster_digest, DIGEST_BYTES) == 0;
}

static const Checkpoint__Snapshot *read_snapshot(const struct ledger *ledger, struct arena *arena)
{
    const Checkpoint__Snapshot *snapshot = snapshot_read(&ledger->snapshot, arena);
    return snapshot && snapshot->job == ledger->identity.lineage ? snapshot : NULL;
}

void ledger_read(struct ledger *ledger, const struct buffer *file)
{
    struct arena arena = {0};
    const Checkpoint__Checkpoint *read =
        wire_unpack(&arena, &checkpoint__checkpoint__descriptor, file->bytes + HEAD_BYTES,
                    file->size - HEAD_BYTES - DIGEST_BYTES);
    if (read && !((read->view | read->least_view) >> 62)) {
        ledger->view = read->view;
        ledger->least_view = read->least_view;
        ledger->data_hash = read->data;
        record_read(&ledger->record, read->result.data, read->result.len);
        ledger->decided = read->decided;
        buffer_append(&ledger->snapshot, read->snapshot.data, read->snapshot.len);
        order_read(&ledger->order, read->order.data, read->order.len);
        ledger->configured = read->configured;
        ledger->from_0_2 = !*read->release;
        for (size_t i = 0; i < read->n_history; i++) {
            struct buffer summary = {0};
            buffer_append(&summary, read->history[i]->summary.data, read->history[i]->summary.len);
            ledger_add_past(ledger, read->history[i]->ending, &summary);
        }
        ledger->saved = ledger->changes;
    }
    arena_free(&arena);
}

void ledger_assign(struct ledger *ledger, struct job_identity identity)
{
    struct arena arena = {0};
    ledger->identity = identity;
    ledger->data_known = false;
    if (!is_for_us(ledger, &ledger->record))
        record_free(&ledger->record);
    ledger->decided &= ledger->record.result != NULL;
    if (!read_snapshot(ledger, &arena)) {
        buffer_free(&ledger->snapshot);
        ledger->data_changed = false;
    }
    arena_free(&arena);
}

static void rename_result(struct ledger *ledger, uint64_t job)
{
    uint64_t ending = ledger_ending_of(&ledger->record);
    ledger->record.result->job = job;
    for (size_t i = 0; i < ledger->past_count; i++)
        if (ledger->past[i].ending == ending)
            ledger->past[i].ending = ledger_ending_of(&ledger->record);
}

void ledger_rename_job(struct ledger *ledger, struct job_identity from, struct job_identity to)
{
    struct arena arena = {0};
    const Checkpoint__Snapshot *snapshot = snapshot_read(&ledger->snapshot, &arena);
    if (snapshot && snapshot->job == from.lineage) {
        Checkpoint__Snapshot renamed = *snapshot;
        renamed.job = to.lineage;
        buffer_truncate(&ledger->snapshot, 0);
        wire_pack(&renamed.base, &ledger->snapshot);
    }
    if (ledger->record.result && ledger->record.result->job == from.hash)
        rename_result(ledger, to.hash);
    ledger->last_vital = ++ledger->changes;
    arena_free(&arena);
}

struct figures ledger_figures(const struct ledger *ledger)
{
    struct arena arena = {0};
    const Checkpoint__Snapshot *snapshot = read_snapshot(ledger, &arena);
    struct figures figures = snapshot ? snapshot_figures(snapshot) : (struct figures){0};
    arena_free(&arena);
    return figures;
}

void ledger_write(const struct ledger *ledger, struct buffer *file)
{
    struct buffer result = {0};
    record_write(&ledger->record, &result);
    Checkpoint__Checkpoint out = CHECKPOINT__CHECKPOINT__INIT;
    out.view = ledger->view;
    out.least_view = ledger->least_view;
    out.data = ledger->data_hash;
    out.result = (ProtobufCBinaryData){result.size, result.bytes};
    out.decided = ledger->decided;
    out.snapshot = (ProtobufCBinaryData){ledger->snapshot.size, ledger->snapshot.bytes};
    out.order = (ProtobufCBinaryData){ledger->order.bytes.size, ledger->order.bytes.bytes};
    out.configured = ledger->configured;
    out.release = MESHFIT_VERSION;
    out.n_history = ledger->past_count;
    out.history = wire_new_list(out.n_history, &checkpoint__checkpoint__past__descriptor);
    for (size_t i = 0; i < out.n_history; i++) {
        const struct past *past = &ledger->past[i];
        out.history[i]->ending = past->ending;
        out.history[i]->summary = (ProtobufCBinaryData){past->summary.size, past->summary.bytes};
    }
    buffer_append(file, magic, MAGIC_BYTES);
    bytes_put(buffer_extend(file, 4), CHECKPOINT_FORMAT, 4);
    wire_pack(&out.base, file);
    uint8_t *digest = buffer_extend(file, DIGEST_BYTES);
    crypto_hash_sha256(digest, file->bytes, file->size - DIGEST_BYTES);
    buffer_free(&result);
    free(out.history);
}

void ledger_free(struct ledger *ledger)
{
    record_free(&ledger->record);
    buffer_free(&ledger->snapshot);
    order_free(&ledger->order);
    for (size_t i = 0; i < ledger->past_count; i++)
        buffer_free(&ledger->past[i].summary);
}

void ledger_keep_order(struct ledger *ledger, struct order *order)
{
    order_free(&ledger->order);
    ledger->order = *order;
    *order = (struct order){0};
    ledger->last_vital = ++ledger->changes;
}

void ledger_add_past(struct ledger *ledger, uint64_t ending, struct buffer *summary)
{
    if (ledger->past_count == MAX_PAST_JOBS) {
        buffer_free(&ledger->past[0].summary);
        memmove(ledger->past, ledger->past + 1, --ledger->past_count * sizeof(struct past));
    }
    ledger->past[ledger->past_count++] = (struct past){ending, *summary};
    ledger->changes++;
}

uint64_t ledger_last_ending(const struct ledger *ledger)
{
    return ledger->past_count ? ledger->past[ledger->past_count - 1].ending : 0;
}

uint64_t ledger_ending_of(const struct record *record)
{
    return XXH3_64bits_withSeed(record->model_sha256, DIGEST_BYTES, record->result->job);
}

void ledger_promise(struct ledger *ledger, uint64_t view)
{
    if (view > ledger->view) {
        ledger->view = view;
        ledger->last_vital = ++ledger->changes;
    }
}

bool ledger_note_data(struct ledger *ledger, uint64_t data_hash)
{
    bool changed = (ledger->snapshot.size || ledger->record.result) && ledger->data_hash &&
                   ledger->data_hash != data_hash;
    ledger->data_changed |= changed;
    ledger->data_hash = data_hash;
    ledger->data_known = true;
    return changed;
}

void ledger_keep_snapshot(struct ledger *ledger, struct buffer *snapshot)
{
    if (!snapshot->size)
        return;
    buffer_free(&ledger->snapshot);
    ledger->snapshot = *snapshot;
    ledger->data_changed = false;
    ledger->changes++;
}

struct recovery ledger_recovery(const struct ledger *ledger)
{
    struct arena arena = {0};
    struct recovery recovery = {.job_hash = ledger->identity.hash,
                                .least_view = ledger->least_view};
    const Checkpoint__Snapshot *snapshot = read_snapshot(ledger, &arena);
    if (snapshot) {
        recovery.snapshot_view = snapshot->view;
        recovery.snapshot_iterations = snapshot->iterations;
        buffer_append(&recovery.snapshot, ledger->snapshot.bytes, ledger->snapshot.size);
    }
    if (ledger->record.result) {
        recovery.result_view = ledger->record.result->view;
        record_write(&ledger->record, &recovery.result);
    }
    arena_free(&arena);
    return recovery;
}

void ledger_raise_least_view(struct ledger *ledger, uint64_t least_view)
{
    ledger->least_view = MAX(ledger->least_view, least_view);
    if (ledger->record.result && ledger->record.result->view < ledger->least_view) {
        record_free(&ledger->record);
        ledger->decided = false;
        ledger->changes++;
    }
}

void ledger_accept(struct ledger *ledger, struct record *record)
{
    bool same = ledger->record.result &&
                memcmp(ledger->record.model_sha256, record->model_sha256, DIGEST_BYTES) == 0;
    ledger->decided &= same;
    ledger->data_changed = false;
    record_free(&ledger->record);
    ledger->record = *record;
    *record = (struct record){0};
    ledger->last_vital = ++ledger->changes;
}

bool ledger_learn(struct ledger *ledger, struct record *record)
{
    bool news = is_for_us(ledger, record) && record->result->view >= ledger->least_view &&
                (!ledger->decided || record->result->view > ledger->record.result->view);
    if (news) {
        ledger_accept(ledger, record);
        ledger_decide(ledger, ledger->record.result->view);
    }
    record_free(record);
    return news;
}

bool ledger_decide(struct ledger *ledger, uint64_t view)
{
    if (ledger->decided || !ledger->record.result || ledger->record.result->view != view)
        return false;
    ledger->changes++;
    return ledger->decided = true;
}

const struct record *ledger_final(const struct ledger *ledger, const char *name)
{
    return ledger->decided && ledger->data_known &&
                   record_fits_data(&ledger->record, name, ledger->data_hash)
               ? &ledger->record
               : NULL;
}
