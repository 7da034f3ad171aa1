/* Small services of the operating system, for the daemon and the client. */
#ifndef MESHFIT_RUNTIME_SYSTEM_H
#define MESHFIT_RUNTIME_SYSTEM_H

#include <stddef.h>
#include <stdint.h>

#include "base/buffer.h"

/* Readies libsodium and OpenBLAS, and ignores SIGPIPE. */
bool system_start(struct error *error);
uint64_t system_now_us(void);
uint64_t system_peak_rss_bytes(void);
size_t system_cores(void);

/* Replaces the file in one step, so that it is never seen half written. A device or a pipe, such
 * as /dev/stdout, is simply written to. */
bool system_write_file(const char *path, const void *bytes, size_t size, bool durable,
                       struct error *error);

/* The same, durably, and the file that it replaces becomes `previous`. */
bool system_rotate_file(const char *path, const char *previous, const void *bytes, size_t size,
                        struct error *error);

/* Appends the whole file. On failure, errno says why. */
bool system_read_file(const char *path, struct buffer *out);

/* A connected or a listening Unix socket, or -1 with errno set. The path may be of any length. */
int system_unix_socket(const char *path, bool listening);

#endif
