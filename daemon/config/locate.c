#include "config/locate.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/text.h"
#include "config/ini.h"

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

static bool visit_control(void *context, const struct ini_entry *entry, struct error *error)
{
    (void)error;
    if (entry->key && text_equal(entry->section, "node") && text_equal(entry->key, "control"))
        text_replace(context, entry->value);
    return true;
}

char *locate_control(const char *config_path, struct error *error)
{
    char *control = text_copy(DEFAULT_CONTROL);
    char *resolved = ini_read(config_path, "", visit_control, &control, error)
                         ? ini_resolve(config_path, control)
                         : NULL;
    free(control);
    return resolved;
}
