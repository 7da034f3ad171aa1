#include "base/memory.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"

static void *checked(void *block, size_t count, size_t size)
{
    if (!block) {
        fprintf(stderr, "meshfit: out of memory (asked for %.0f MB more)\n",
                (double)count * (double)size / 1e6);
        quick_exit(EXIT_FAILED);
    }
    return block;
}

void *memory_new(size_t count, size_t size)
{
    return checked(calloc(MAX(count, 1), size), count, size);
}

void *memory_resize(void *block, size_t count, size_t size)
{
    return checked(count > SIZE_MAX / size ? NULL : realloc(block, MAX(count, 1) * size), count,
                   size);
}

void *memory_copy(const void *block, size_t count, size_t size)
{
    void *copy = memory_resize(NULL, count, size);
    if (count)
        memcpy(copy, block, count * size);
    return copy;
}

void *memory_reserve(void *block, size_t *capacity, size_t count, size_t size)
{
    if (block && count <= *capacity)
        return block;
    *capacity = MAX(count, *capacity + *capacity / 2);
    return memory_resize(block, *capacity, size);
}
