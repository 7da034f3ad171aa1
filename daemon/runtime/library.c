#include "runtime/library.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

const struct meshfit_objective *library_load(const char *path, struct error *error)
{
    char *exact =
        text_format("%s%s", strchr(path, '/') ? "" : "./", path); /* or it is searched for */
    void *library = dlopen(exact, RTLD_NOW | RTLD_LOCAL);
    const struct meshfit_objective *plugin = library ? dlsym(library, "meshfit_objective") : NULL;
    free(exact);
    const char *reason = library ? "" : dlerror();
    if (!library && strstr(reason, path) && strstr(reason, strerror(ENOENT)) && !access(path, F_OK))
        error_set(error, "cannot load the plug-in: %s is built for another processor", path);
    else if (!library)
        error_set(error, "cannot load the plug-in: %s", reason);
    else if (!plugin)
        error_set(error, "%s does not export meshfit_objective; see <meshfit/objective.h>", path);
    else if (plugin->abi < 1 || plugin->abi > MESHFIT_OBJECTIVE_ABI)
        error_set(
            error,
            "%s is built for version %u of <meshfit/objective.h>, and this release has up to %d",
            path, plugin->abi, MESHFIT_OBJECTIVE_ABI);
    else if (!plugin->open || !plugin->evaluate)
        error_set(error, "%s lacks `open` or `evaluate`", path);
    else
        return plugin;
    return NULL;
}
