/* Apart from json.c, since a buffer ends the process if memory runs out, and libmeshfit may not. */
#include "show/json.h"

static int append(const char *bytes, size_t size, void *out)
{
    buffer_append(out, bytes, size);
    return 0;
}

void json_write(json_t *value, size_t flags, struct buffer *out)
{
    json_dump_callback(value, append, out, flags);
    buffer_append(out, "\n", 1);
    json_decref(value);
}
