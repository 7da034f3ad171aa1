#include "check.h"

#include <stdio.h>
#include <unistd.h>

#include "runtime/system.h"
#include "trial/layout.h"

enum { EXIT_SKIPPED = 77 };

static char *directory;
static struct strings paths;

int check_set_up(void **state)
{
    struct error error;
    (void)state;
    return !system_start(&error);
}

int check_tear_down(void **state)
{
    (void)state;
    scratch_remove(directory);
    strings_free(&paths);
    return 0;
}

void check_near(double actual, double expected, double tolerance, const char *file, int line)
{
    if (!(fabs(actual - expected) <= tolerance)) {
        print_error("%.17g is not within %g of %.17g\n", actual, tolerance, expected);
        _fail(file, line);
    }
}

void check_contains(const char *text, const char *part, const char *file, int line)
{
    if (!strstr(text, part)) {
        print_error("\"%s\" does not contain \"%s\"\n", text, part);
        _fail(file, line);
    }
}

void check_works(bool worked, const struct error *error, const char *file, int line)
{
    if (!worked) {
        print_error("%s\n", error->text);
        _fail(file, line);
    }
}

const char *check_bytes(const char *name, const void *bytes, size_t size)
{
    struct error error;
    assert_works(directory || (directory = scratch_new(&error)));
    char *path = text_format("%s/%s", directory, name);
    assert_works(system_write_file(path, bytes, size, false, &error));
    strings_add(&paths, path);
    free(path);
    return paths.items[paths.count - 1];
}

const char *check_file(const char *name, const char *text)
{
    return check_bytes(name, text, strlen(text));
}

char *check_shared(const char *name)
{
    const char *shared = getenv("MESHFIT_SHARED"), *ci = getenv("CI");
    char *path = text_format("%s/data/%s", shared ? shared : "../shared", name);
    if (access(path, R_OK) == 0)
        return path;
    printf("skipped: there is no %s\n", path);
    exit(ci && text_equal(ci, "true") ? EXIT_FAILED : EXIT_SKIPPED);
}
