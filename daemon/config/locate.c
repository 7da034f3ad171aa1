#include "config/locate.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"
#include "config/ini_syntax.h"
#include "config/small_file.h"

const char *locate_default_config(void)
{
    const char *path = getenv("MESHFIT_CONFIG");
    return path && *path ? path : SYSTEM_CONFIG;
}

const char *locate_config(const char *given, struct error *error)
{
    const char *path = given ? given : locate_default_config();
    if (given || access(path, F_OK) == 0 || errno != ENOENT)
        return path;
    error_set(error,
              "there is no %s; give the node's configuration with --config FILE, or make one with "
              "`meshfit setup`",
              path);
    return NULL;
}

struct search {
    const char *config_path;
    char *rest; /* of the file's text */
    size_t line;
    char *socket_path;
    bool found;
};

static char *next_line(void *context, size_t *number, struct error *error)
{
    struct search *search = context;
    (void)error;
    *number = ++search->line;
    return small_file_line(&search->rest);
}

static bool set_socket(struct search *search, const char *path, struct error *error)
{
    const char *file = search->config_path;
    int size = snprintf(search->socket_path, PATH_MAX, "%.*s%s", ini_prefix_length(file, path),
                        file, path);
    return size < PATH_MAX || FAIL(error, "the control socket's path is too long");
}

static bool visit_control(void *context, const struct ini_entry *entry, struct error *error)
{
    struct search *search = context;
    if (!entry->key || !text_equal(entry->section, "node") || !text_equal(entry->key, "control"))
        return true;
    if (search->found)
        return FAIL(error, "'control' is set twice in this section");
    search->found = true;
    return set_socket(search, entry->value, error);
}

bool locate_control(const char *config_path, char socket_path[PATH_MAX], struct error *error)
{
    char *text = small_file_read(config_path, error);
    struct search search = {.config_path = config_path, .rest = text, .socket_path = socket_path};
    bool sound = text && set_socket(&search, DEFAULT_CONTROL, error) &&
                 (ini_read_lines(next_line, visit_control, &search, error) ||
                  FAIL_IN(error, "%s:%zu", config_path, search.line));
    free(text);
    return sound;
}
