#include "node/checkpoint.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "meshfit/version.h"
#include "node/migration.h"

/* The file: "meshfit checkpoint\n", the format, a Checkpoint, and the SHA-256 of all that. */
static const char magic[] = "meshfit checkpoint\n";
enum { MAGIC_BYTES = sizeof magic - 1, FORMAT_BYTES = 4, HEAD_BYTES = MAGIC_BYTES + FORMAT_BYTES };

enum checkpoint_health checkpoint_examine(const struct buffer *file)
{
    uint8_t digest[DIGEST_BYTES];
    if (file->size < HEAD_BYTES + DIGEST_BYTES || memcmp(file->bytes, magic, MAGIC_BYTES) != 0)
        return CHECKPOINT_DAMAGED;
    crypto_hash_sha256(digest, file->bytes, file->size - DIGEST_BYTES);
    if (memcmp(digest, file->bytes + file->size - DIGEST_BYTES, DIGEST_BYTES) != 0)
        return CHECKPOINT_DAMAGED;
    struct cursor cursor = {file->bytes + MAGIC_BYTES, file->bytes + HEAD_BYTES, false};
    return cursor_take(&cursor, FORMAT_BYTES) > CHECKPOINT_FORMAT ? CHECKPOINT_TOO_NEW
                                                                  : CHECKPOINT_SOUND;
}

static void read_jobs(const Checkpoint__Checkpoint *stored, struct catalog *catalog)
{
    struct arena arena = {0};
    catalog_restore(catalog, stored);
    for (size_t i = 0; i < stored->n_named; i++) {
        const Checkpoint__Checkpoint *named =
            wire_unpack(&arena, &checkpoint__checkpoint__descriptor, stored->named[i].data,
                        stored->named[i].len);
        if (named)
            catalog_restore(catalog, named);
    }
    arena_free(&arena);
}

static void read_history(const Checkpoint__Checkpoint *stored, struct history *history)
{
    for (size_t i = 0; i < stored->n_history; i++) {
        const Checkpoint__Checkpoint__Past *past = stored->history[i];
        struct buffer summary = {0};
        buffer_append(&summary, past->summary.data, past->summary.len);
        history_add(history, *past->name ? past->name : DEFAULT_JOB, past->ending, &summary);
    }
}

bool checkpoint_read(const struct buffer *file, struct catalog *catalog, struct history *history)
{
    struct arena arena = {0};
    const Checkpoint__Checkpoint *stored =
        wire_unpack(&arena, &checkpoint__checkpoint__descriptor, file->bytes + HEAD_BYTES,
                    file->size - HEAD_BYTES - DIGEST_BYTES);
    bool edited = false;
    if (stored && stored->view < VIEW_LIMIT) {
        read_jobs(stored, catalog);
        read_history(stored, history);
        catalog_promise(catalog, stored->view);
        changes_add(&catalog->home.changes, DURABLE); /* after a reload, it is not on disk yet */
        bool migrated = !*stored->release && migrate_from_0_2(catalog, history, stored->configured);
        edited = !migrated && stored->configured != catalog->home.configured;
    }
    arena_free(&arena);
    return edited;
}

/* Packs `stored` together with the job's own fields. */
static void pack_with_job(Checkpoint__Checkpoint stored, const struct named_job *job,
                          struct buffer *out)
{
    struct buffer scratch[2] = {0};
    stored.order = (ProtobufCBinaryData){job->order.bytes.size, job->order.bytes.bytes};
    ledger_write(&job->ledger, &job->order, &stored, scratch);
    wire_pack(&stored.base, out);
    buffer_free(&scratch[0]);
    buffer_free(&scratch[1]);
}

static void list_history(const struct history *history, Checkpoint__Checkpoint *stored)
{
    stored->n_history = history->count;
    stored->history = wire_new_list(history->count, &checkpoint__checkpoint__past__descriptor);
    for (size_t i = 0; i < history->count; i++) {
        const struct past *past = &history->items[i];
        stored->history[i]->ending = past->ending;
        stored->history[i]->summary =
            (ProtobufCBinaryData){past->summary.size, past->summary.bytes};
        if (!text_equal(past->name, DEFAULT_JOB))
            stored->history[i]->name = (char *)past->name;
    }
}

void checkpoint_write(const struct catalog *catalog, const struct history *history,
                      struct buffer *file)
{
    const struct named_job *default_job = catalog_find(catalog, DEFAULT_JOB);
    const Checkpoint__Checkpoint empty = CHECKPOINT__CHECKPOINT__INIT;
    Checkpoint__Checkpoint stored = empty;
    stored.view = catalog->promised_view;
    stored.configured = catalog->home.configured;
    stored.release = MESHFIT_VERSION;
    list_history(history, &stored);
    stored.named = NEW(ProtobufCBinaryData, catalog->count);
    for (size_t i = 0; i < catalog->count; i++) {
        struct buffer packed = {0};
        if (catalog->jobs[i] == default_job)
            continue;
        pack_with_job(empty, catalog->jobs[i], &packed);
        stored.named[stored.n_named++] = (ProtobufCBinaryData){packed.size, packed.bytes};
    }
    buffer_append(file, magic, MAGIC_BYTES);
    bytes_put(buffer_extend(file, FORMAT_BYTES), CHECKPOINT_FORMAT, FORMAT_BYTES);
    pack_with_job(stored, default_job, file);
    uint8_t *digest = buffer_extend(file, DIGEST_BYTES);
    crypto_hash_sha256(digest, file->bytes, file->size - DIGEST_BYTES);
    for (size_t i = 0; i < stored.n_named; i++)
        free(stored.named[i].data);
    free(stored.named);
    free(stored.history);
}
