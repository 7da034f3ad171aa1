#include "runtime/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"
#include "node/ledger.h"
#include "runtime/log.h"
#include "runtime/system.h"

#define CHECKPOINT "checkpoint"
#define PREVIOUS "checkpoint.previous"

struct store_write {
    uv_work_t work;
    struct store *store;
    struct store_write *next;
    char *path, *previous; /* `previous` only for a checkpoint */
    unsigned copies;
    store_callback *done;
    void *context;
    struct buffer content;
    bool written;
    struct error error;
};

bool store_open(struct store *store, uv_loop_t *loop, const char *directory, struct error *error)
{
    *store = (struct store){.loop = loop, .directory = directory ? text_copy(directory) : NULL};
    bool usable = !directory || ((mkdir(directory, 0700) == 0 || errno == EEXIST) &&
                                 access(directory, W_OK | X_OK) == 0);
    return usable || FAIL(error, "%s: cannot keep state here: %s", directory, strerror(errno));
}

bool store_load_checkpoint(const struct store *store, struct buffer *file, struct error *error)
{
    bool sound = true;
    for (int old = 0; store->directory && sound && !file->size && old < 2; old++) {
        char *path = text_format("%s/%s", store->directory, old ? PREVIOUS : CHECKPOINT);
        bool read = system_read_file(path, file);
        enum checkpoint_health health = read ? checkpoint_examine(file) : CHECKPOINT_DAMAGED;
        if (!read) {
            sound = errno == ENOENT || FAIL(error, "%s: %s", path, strerror(errno));
        } else if (health == CHECKPOINT_DAMAGED) {
            log_line(SEVERITY_WARNING, "%s is damaged, so %s", path,
                     old ? "this node starts with no checkpoint" : "the one before it will serve");
            buffer_truncate(file, 0);
        } else if (health == CHECKPOINT_TOO_NEW) {
            sound = FAIL(error,
                         "%s is from a later release; upgrade meshfit, or remove the checkpoints "
                         "to start over",
                         path);
        }
        free(path);
    }
    return sound;
}

static void write_file(uv_work_t *work)
{
    struct store_write *write = work->data;
    const struct buffer *content = &write->content;
    write->written = write->previous || system_write_file(write->path, content->bytes,
                                                          content->size, true, &write->error);
    for (unsigned i = 0; write->written && i < write->copies; i++)
        write->written = system_rotate_file(write->path, write->previous, content->bytes,
                                            content->size, &write->error);
}

static void after_write(uv_work_t *work, int status)
{
    struct store_write *write = work->data;
    struct store *store = write->store;
    (void)status;
    if (write->done)
        write->done(write->context, write->written ? NULL : write->error.text);
    else if (!write->written)
        log_line(SEVERITY_WARNING, "could not save %s", write->error.text);
    store->queue = write->next;
    buffer_free(&write->content);
    free(write->path);
    free(write->previous);
    free(write);
    if (store->queue)
        uv_queue_work(store->loop, &store->queue->work, write_file, after_write);
}

static void enqueue(struct store *store, const char *name, const struct store_write *wanted)
{
    struct store_write *write = NEW(struct store_write, 1), **end = &store->queue;
    *write = *wanted;
    write->work.data = write;
    write->store = store;
    write->path = text_format("%s/%s", store->directory, name);
    while (*end)
        end = &(*end)->next;
    *end = write;
    if (store->queue == write)
        uv_queue_work(store->loop, &write->work, write_file, after_write);
}

void store_checkpoint(struct store *store, struct buffer *file, bool vital, store_callback *done,
                      void *context)
{
    if (store->directory && file->size)
        enqueue(store, CHECKPOINT,
                &(struct store_write){.previous = text_format("%s/" PREVIOUS, store->directory),
                                      .copies = vital ? 2 : 1,
                                      .done = done,
                                      .context = context,
                                      .content = *file});
    else
        buffer_free(file);
}

void store_model(struct store *store, const uint8_t *bytes, size_t size)
{
    struct store_write write = {0};
    if (store->directory) {
        buffer_append(&write.content, bytes, size);
        enqueue(store, "model.json", &write);
    }
}

static void close_trace(struct store *store)
{
    if (store->trace)
        fclose(store->trace);
    store->trace = NULL;
}

void store_trace(struct store *store, const struct trace_row *rows, size_t count)
{
    struct buffer text = {0};
    if (!store->directory || (rows && !store->trace))
        return;
    if (!rows) {
        char *path = text_format("%s/trace.csv", store->directory);
        close_trace(store);
        store->trace = fopen(path, count ? "ae" : "we");
        free(path);
        if (store->trace && ftell(store->trace) <= 0)
            trace_format(NULL, &text);
    }
    for (size_t i = 0; rows && i < count; i++)
        trace_format(&rows[i], &text);
    if (!store->trace || fputs(buffer_text(&text), store->trace) < 0 || fflush(store->trace)) {
        log_line(SEVERITY_WARNING, "could not write %s/trace.csv: %s", store->directory,
                 strerror(errno));
        close_trace(store);
    }
    buffer_free(&text);
}

void store_close(struct store *store)
{
    close_trace(store);
    free(store->directory);
    store->directory = NULL;
}
