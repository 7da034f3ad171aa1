/* The files behind a job's names, and the watch on the data that starts a refit. */
#ifndef MESHFIT_RUNTIME_DATA_FILES_H
#define MESHFIT_RUNTIME_DATA_FILES_H

#include "config/config.h"
#include "node/node.h"

struct data_files {
    const struct config *config;

    /* A slice sets these, so the loop looks at them only between slices. */
    const char *path;
    uint64_t read_stamp;

    uint64_t seen_stamp, look_us;
    unsigned restless; /* looks in a row that found the file still changing */
};

struct resources data_files_start(struct data_files *files, const struct config *config,
                                  struct workers workers);

/* Before the node's tick. Returns when to call again. */
uint64_t data_files_tick(struct data_files *files, struct node *node, uint64_t now_us);

#endif
