#include "runtime/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"
#include "runtime/log.h"
#include "runtime/system.h"

struct store_write {
    uv_work_t work;
    struct store *store;
    struct store_write *next;
    char *path;
    struct buffer content;
    bool written;
    struct error error;
};

bool store_open(struct store *store, uv_loop_t *loop, const char *directory, struct error *error)
{
    *store = (struct store){.loop = loop, .directory = directory};
    bool usable = !directory || ((mkdir(directory, 0700) == 0 || errno == EEXIST) &&
                                 access(directory, W_OK | X_OK) == 0);
    return usable || FAIL(error, "%s: cannot keep state here: %s", directory, strerror(errno));
}

static void write_file(uv_work_t *work)
{
    struct store_write *write = work->data;
    write->written = system_write_file(write->path, write->content.bytes, write->content.size, true,
                                       &write->error);
}

static void after_write(uv_work_t *work, int status)
{
    struct store_write *write = work->data;
    struct store *store = write->store;
    (void)status;
    if (!write->written)
        log_line("could not save %s", write->error.text);
    store->queue = write->next;
    buffer_free(&write->content);
    free(write->path);
    free(write);
    if (store->queue)
        uv_queue_work(store->loop, &store->queue->work, write_file, after_write);
}

void store_save(struct store *store, const char *name, const struct buffer *content)
{
    if (!store->directory)
        return;
    struct store_write *write = NEW(struct store_write, 1), **end = &store->queue;
    *write = (struct store_write){
        .work.data = write, .store = store, .path = text_format("%s/%s", store->directory, name)};
    buffer_append(&write->content, content->bytes, content->size);
    while (*end)
        end = &(*end)->next;
    *end = write;
    if (store->queue == write)
        uv_queue_work(store->loop, &write->work, write_file, after_write);
}

void store_trace(struct store *store, const struct trace_row *rows, size_t count)
{
    struct buffer text = {0};
    if (!store->directory || (rows && !store->trace))
        return;
    if (!rows) {
        char *path = text_format("%s/trace.csv", store->directory);
        store_close(store);
        store->trace = fopen(path, "we");
        free(path);
        trace_format(NULL, &text);
    }
    for (size_t i = 0; rows && i < count; i++)
        trace_format(&rows[i], &text);
    if (!store->trace || fputs(buffer_text(&text), store->trace) < 0 || fflush(store->trace)) {
        log_line("could not write %s/trace.csv: %s", store->directory, strerror(errno));
        store_close(store);
    }
    buffer_free(&text);
}

void store_close(struct store *store)
{
    if (store->trace)
        fclose(store->trace);
    store->trace = NULL;
}
