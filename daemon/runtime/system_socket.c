#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "runtime/system.h"

/* The path has a slash. */
static int open_parent(const char *path)
{
    char parent[PATH_MAX];
    int size = snprintf(parent, sizeof parent, "%.*s/", (int)(strrchr(path, '/') - path), path);
    errno = ENAMETOOLONG;
    return size < PATH_MAX ? open(parent, O_PATH | O_DIRECTORY | O_CLOEXEC) : -1;
}

/* A socket's address holds about 100 bytes, so a longer path goes through its open directory. */
int system_unix_socket(const char *path, bool listening)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int room = sizeof address.sun_path, directory = -1;
    int size = snprintf(address.sun_path, (size_t)room, "%s", path);
    if (size >= room && strchr(path, '/')) {
        if ((directory = open_parent(path)) < 0)
            return -1;
        size = snprintf(address.sun_path, (size_t)room, "/proc/self/fd/%d%s", directory,
                        strrchr(path, '/'));
    }
    const struct sockaddr *generic = (struct sockaddr *)&address;
    errno = ENAMETOOLONG;
    int socket_file =
        size < room ? socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0) : -1;
    bool ready = socket_file >= 0 &&
                 (listening ? bind(socket_file, generic, sizeof address) == 0 &&
                                  chmod(path, 0660) == 0 && listen(socket_file, SOMAXCONN) == 0
                            : connect(socket_file, generic, sizeof address) == 0);
    int cause = errno;
    if (!ready && socket_file >= 0)
        close(socket_file);
    if (directory >= 0)
        close(directory);
    errno = cause;
    return ready ? socket_file : -1;
}
