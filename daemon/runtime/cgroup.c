#include "runtime/cgroup.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/system.h"

struct membership {
    char *path;   /* from the top of the hierarchy */
    bool unified; /* version 2, which has one hierarchy for all controllers */
};

static void read_lines(const char *root, const char *path, struct strings *lines)
{
    struct buffer text = {0};
    char *rooted = text_format("%s%s", root, path);
    if (system_read_file(rooted, &text))
        strings_split(lines, buffer_text(&text), "\n");
    free(rooted);
    buffer_free(&text);
}

static bool list_has(const char *list, const char *word)
{
    struct strings words = {0};
    strings_split(&words, list, ",");
    bool found = strings_find(&words, word) != NOT_FOUND;
    strings_free(&words);
    return found;
}

/* A line is "ID:CONTROLLERS:PATH". Version 2 lists no controllers, and has those that no hierarchy
 * of version 1 has taken. */
static struct membership find_membership(const char *root, const char *controller)
{
    struct membership found = {0};
    struct strings lines = {0};
    read_lines(root, "/proc/self/cgroup", &lines);
    for (size_t i = 0; i < lines.count; i++) {
        char *rest = lines.items[i];
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        if (rest && (*controllers ? list_has(controllers, controller) : !found.path)) {
            text_replace(&found.path, rest);
            found.unified = !*controllers;
        }
    }
    strings_free(&lines);
    return found;
}

/* In place. mountinfo writes a space or a backslash as a backslash and three octal digits. */
static char *unescape(char *path)
{
    char *out = path;
    for (const char *in = path; *in; out++) {
        bool escaped = *in == '\\' && strspn(in + 1, "01234567") >= 3;
        *out = (char)(escaped ? (in[1] - '0') * 64 + (in[2] - '0') * 8 + (in[3] - '0') : *in);
        in += escaped ? 4 : 1;
    }
    *out = 0;
    return path;
}

/* What is left of the group's path below the group that is mounted, or NULL if it is not there. */
static const char *path_below(const char *path, const char *mounted)
{
    const char *rest = text_after(path, text_equal(mounted, "/") ? "" : mounted);
    if (!rest || (*rest && *rest != '/') || text_after(rest, "/.."))
        return NULL;
    return text_equal(rest, "/") ? "" : rest;
}

/* A line of mountinfo is "ID PARENT DEVICE ROOT POINT OPTIONS... - TYPE SOURCE SUPER_OPTIONS". */
static void follow_mount(const char *root, const char *line, const char *controller,
                         const struct membership *membership, struct strings *out)
{
    enum { ROOT = 3, POINT = 4, TYPE_AFTER_DASH = 1 };
    struct strings fields = {0};
    strings_split(&fields, line, " ");
    size_t dash = strings_find(&fields, "-");
    const char *below = NULL;
    if (dash != NOT_FOUND && dash > POINT && dash + TYPE_AFTER_DASH < fields.count) {
        const char *type = fields.items[dash + TYPE_AFTER_DASH];
        if (membership->unified ? text_equal(type, "cgroup2")
                                : text_equal(type, "cgroup") &&
                                      list_has(fields.items[fields.count - 1], controller))
            below = path_below(membership->path, unescape(fields.items[ROOT]));
    }
    if (below) {
        char *directory = text_format("%s%s%s", root, unescape(fields.items[POINT]), below);
        size_t top = strlen(directory) - strlen(below);
        for (char *end = strchr(directory, 0); end; end = strrchr(directory + top, '/')) {
            *end = 0;
            strings_add(out, directory);
        }
        free(directory);
    }
    strings_free(&fields);
}

void cgroup_directories(const char *root, const char *controller, struct strings *out)
{
    struct membership membership = find_membership(root, controller);
    struct strings mounts = {0};
    size_t before = out->count;
    if (membership.path)
        read_lines(root, "/proc/self/mountinfo", &mounts);
    for (size_t i = mounts.count; i-- > 0 && out->count == before;) /* a later mount hides others */
        follow_mount(root, mounts.items[i], controller, &membership, out);
    strings_free(&mounts);
    free(membership.path);
}
