/* dlopen returns what it has already loaded under the same name or from the same inode, and code
 * whose file is overwritten crashes. So a plug-in is loaded from a private copy where it can be. */
#include "runtime/library.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/memory.h"
#include "base/text.h"
#include "runtime/system.h"

struct version {
    struct version *older;
    uint64_t path_hash, content_hash;
    void *handle;
    bool in_place; /* loaded from the file itself, which is: */
    dev_t device;
    ino_t inode;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct version *versions;

/* dlopen would die of SIGBUS on a file that is still being copied. Other faults it reports. */
static bool is_cut_short(const struct buffer *file)
{
    ElfW(Ehdr) header;
    ElfW(Phdr) segment;
    if (file->size < sizeof header || memcmp(file->bytes, ELFMAG, SELFMAG) != 0)
        return false;
    memcpy(&header, file->bytes, sizeof header);
    if (header.e_phentsize != sizeof segment || header.e_phoff > file->size ||
        header.e_phnum > (file->size - header.e_phoff) / sizeof segment)
        return false;
    for (size_t i = 0; i < header.e_phnum; i++) {
        memcpy(&segment, file->bytes + header.e_phoff + i * sizeof segment, sizeof segment);
        if (segment.p_type == PT_LOAD && segment.p_offset + segment.p_filesz > file->size)
            return true;
    }
    return false;
}

/* A copy could not find files that lie beside the plug-in, and would get round a noexec mount. */
static bool may_be_copied(const char *path, const struct buffer *file)
{
    static const char *const signs[] = {"$ORIGIN", "${ORIGIN}", "dladdr"};
    struct statvfs mount;
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (memmem(file->bytes, file->size, signs[i], strlen(signs[i])))
            return false;
    return statvfs(path, &mount) == 0 && !(mount.f_flag & ST_NOEXEC);
}

/* The copy stays open, so that no other gets its name, and so that a debugger can read it. */
static void *open_copy(const struct buffer *file)
{
    int copy = memfd_create("meshfit-plug-in", MFD_CLOEXEC);
    char *descriptors = realpath("/proc/self/fd", NULL);
    void *handle = NULL;
    if (copy >= 0 && descriptors && write(copy, file->bytes, file->size) == (ssize_t)file->size) {
        char *name = text_format("%s/%d", descriptors, copy);
        handle = dlopen(name, RTLD_NOW | RTLD_LOCAL);
        free(name);
    }
    if (!handle && copy >= 0)
        close(copy);
    free(descriptors);
    return handle;
}

/* Each version gets a name of its own, by one more "./" before the file's. */
static void *open_in_place(const char *path, struct error *error)
{
    struct buffer name = {0};
    const char *slash = strrchr(path, '/'), *file_name = slash ? slash + 1 : path;
    buffer_print(&name, "%.*s%s", (int)(file_name - path), path, slash ? "" : "./");
    for (const struct version *old = versions; old; old = old->older)
        if (old->in_place && old->path_hash == text_hash(0, path))
            buffer_print(&name, "./");
    buffer_print(&name, "%s", file_name);
    void *handle = dlopen(buffer_text(&name), RTLD_NOW | RTLD_LOCAL);
    const char *reason = handle ? "" : dlerror();
    if (text_after(reason, buffer_text(&name)) && strstr(reason, strerror(ENOENT)))
        error_set(error, "%s is built for another processor", path); /* since the file is there */
    else if (!handle)
        error_set(error, "%s", reason);
    buffer_free(&name);
    return handle;
}

static void *find_or_open(const char *path, const struct stat *status, const struct buffer *file,
                          struct error *error)
{
    struct version new = {.older = versions,
                          .path_hash = text_hash(0, path),
                          .content_hash = XXH3_64bits(file->bytes, file->size),
                          .device = status->st_dev,
                          .inode = status->st_ino};
    for (const struct version *old = versions; old; old = old->older) {
        if (old->path_hash == new.path_hash && old->content_hash == new.content_hash)
            return old->handle;
        if (old->in_place && old->device == new.device && old->inode == new.inode &&
            old->content_hash != new.content_hash) {
            error_set(error,
                      "%s was overwritten while it was loaded; restart the daemon, and in future "
                      "replace the file with `install` or `mv`",
                      path);
            return NULL;
        }
    }
    new.handle = may_be_copied(path, file) ? open_copy(file) : NULL;
    new.in_place = !new.handle;
    if (new.in_place)
        new.handle = open_in_place(path, error);
    if (new.handle)
        versions = memory_copy(&new, 1, sizeof new);
    return new.handle;
}

static void *open_library(const char *path, struct error *error)
{
    struct buffer file = {0};
    struct stat status;
    void *handle = NULL;
    if (stat(path, &status) != 0 || (S_ISREG(status.st_mode) && !system_read_file(path, &file))) {
        error_set(error, "%s: %s", path, strerror(errno));
    } else if (!S_ISREG(status.st_mode)) {
        error_set(error, "%s is not a file", path);
    } else if (is_cut_short(&file)) {
        error_set(error, "%s is cut short", path);
    } else {
        pthread_mutex_lock(&lock);
        handle = find_or_open(path, &status, &file, error);
        pthread_mutex_unlock(&lock);
    }
    buffer_free(&file);
    return handle;
}

const struct meshfit_objective *library_load(const char *path, struct error *error)
{
    void *library = open_library(path, error);
    const struct meshfit_objective *plugin = library ? dlsym(library, "meshfit_objective") : NULL;
    if (!library)
        error_wrap(error, "cannot load the plug-in");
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
