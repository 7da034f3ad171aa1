/* A made-up /proc and /sys, for what reads the kernel's files under a root. */
#ifndef MESHFIT_TESTS_MACHINE_H
#define MESHFIT_TESTS_MACHINE_H

#include <libgen.h>
#include <stdio.h>

#include "check.h"
#include "runtime/system.h"

/* An empty directory, which lasts until the tests end. The path lasts until the next call. */
static inline const char *machine_new(void)
{
    static char root[4096];
    static unsigned count;
    struct error error;
    snprintf(root, sizeof root, "%s-%u", check_file("machine", ""), count++);
    assert_works(system_make_directories(root, &error));
    return root;
}

static inline void machine_put(const char *root, const char *name, const char *text)
{
    struct error error;
    char *path = text_format("%s/%s", root, name), *directory = text_copy(path);
    assert_works(system_make_directories(dirname(directory), &error));
    assert_works(system_write_file(path, text, strlen(text), false, &error));
    free(directory);
    free(path);
}

/* The process is in /sys/fs/cgroup/a.slice/b.service, under version 2. */
static inline const char *machine_with_cgroup2(void)
{
    const char *root = machine_new();
    machine_put(root, "proc/self/cgroup", "0::/a.slice/b.service\n");
    machine_put(root, "proc/self/mountinfo",
                "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
                "30 22 0:26 / /sys/fs/cgroup ro,nosuid shared:9 master:2 - cgroup2 cgroup2 rw\n");
    return root;
}

#endif
