#include "config/ini.h"

#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "data/levels.h"
#include "data/source.h"

struct ini_file {
    struct source source;
    const char *repeatable;
    ini_visitor *visit;
    void *context;
    struct levels seen;
};

static char *next_line(void *context, size_t *number, struct error *error)
{
    struct ini_file *file = context;
    char *line = source_line(&file->source, error);
    *number = file->source.line;
    return line;
}

static bool visit_once(void *context, const struct ini_entry *entry, struct error *error)
{
    struct ini_file *file = context;
    if (!entry->key)
        return file->visit(file->context, entry, error);
    char *stem = text_format("%.*s", (int)strcspn(entry->key, "."), entry->key);
    char *place = text_format("[%s %s]%s", entry->section, entry->argument, entry->key);
    size_t known = file->seen.names.count;
    bool repeated = levels_number(&file->seen, place) < known &&
                    text_choice(stem, file->repeatable) == NOT_FOUND;
    free(stem);
    free(place);
    return repeated ? FAIL(error, "'%s' is set twice in this section", entry->key)
                    : file->visit(file->context, entry, error);
}

bool ini_read(const char *path, const char *repeatable, ini_visitor *visit, void *context,
              struct error *error)
{
    struct ini_file file = {.repeatable = repeatable, .visit = visit, .context = context};
    bool sound = source_open(&file.source, path, error) &&
                 (ini_read_lines(next_line, visit_once, &file, error) ||
                  source_blame(&file.source, error)) &&
                 !file.source.failed;
    source_close(&file.source);
    levels_free(&file.seen);
    return sound;
}

bool ini_check_format(const char *value, unsigned newest, struct error *error)
{
    uint64_t format;
    if (!number_parse_count(value, 1, UINT32_MAX, &format, error))
        return FAIL_IN(error, "format");
    return format <= newest ||
           FAIL(error, "this file has format %s, and this release reads up to %u; upgrade meshfit",
                value, newest);
}

char *ini_resolve(const char *file, const char *path)
{
    return text_format("%.*s%s", ini_prefix_length(file, path), file, path);
}

void ini_put(struct buffer *out, const char *key, const char *value)
{
    size_t size = strlen(value);
    bool plain = !strpbrk(value, ";#\"'") && (!size || (*value != ' ' && value[size - 1] != ' '));
    buffer_print(out, plain ? "%s = %s\n" : "%s = \"%s\"\n", key, value);
}
