/* A growing run of bytes, always followed by a NUL so that it can serve as a string. */
#ifndef MESHFIT_BASE_BUFFER_H
#define MESHFIT_BASE_BUFFER_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

struct buffer {
    uint8_t *bytes;
    size_t size, capacity;
};

/* Adds `size` bytes and returns them for the caller to fill. */
uint8_t *buffer_extend(struct buffer *buffer, size_t size);
void buffer_append(struct buffer *buffer, const void *bytes, size_t size);
void buffer_print(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2);
void buffer_truncate(struct buffer *buffer, size_t size);

/* Removes the first `size` bytes. */
void buffer_consume(struct buffer *buffer, size_t size);
char *buffer_text(struct buffer *buffer);
void buffer_free(struct buffer *buffer);

#endif
