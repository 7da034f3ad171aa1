/* Plug-ins that are replaced while the process runs. */
#include <libgen.h>
#include <stdio.h>
#include <unistd.h>

#include "check.h"
#include "runtime/library.h"
#include "runtime/system.h"

#define SOURCE                                                                                     \
    "#include <meshfit/objective.h>\n"                                                             \
    "int beside(void);\n"                                                                          \
    "static int start(const struct meshfit_table *t, struct meshfit_problem *p) { return 0; }\n"   \
    "static double value(void *s, const double *x, double *g) { return VALUE; }\n"                 \
    "const struct meshfit_objective meshfit_objective = {1, \"\", start, value};\n"

/* Returns the library's path. */
static const char *compile(const char *name, const char *source, const char *options)
{
    const char *path = check_file(name, ""), *compiler = getenv("MESHFIT_CC");
    char *directory = text_copy(path);
    char *command =
        text_format("%s -shared -fPIC -I../include %s -o %s -L%s %s", compiler ? compiler : "cc",
                    check_file("source.c", source), path, dirname(directory), options);
    assert_int_equal(system(command), 0);
    free(command);
    free(directory);
    return path;
}

/* As cp does it: the inode stays. */
static void overwrite(const char *path, const char *from, size_t most)
{
    struct buffer bytes = {0};
    assert_true(system_read_file(from, &bytes));
    FILE *file = fopen(path, "w");
    assert_int_equal(fwrite(bytes.bytes, MIN(bytes.size, most), 1, file), 1);
    fclose(file);
    buffer_free(&bytes);
}

static const struct meshfit_objective *load(const char *path)
{
    struct error error;
    const struct meshfit_objective *plugin = library_load(path, &error);
    assert_works(plugin != NULL);
    return plugin;
}

static int value_of(const struct meshfit_objective *plugin)
{
    return (int)plugin->evaluate(NULL, NULL, NULL);
}

TEST(a_replaced_file_gives_new_code_and_the_old_code_still_runs)
{
    const char *path = compile("plain.so", SOURCE, "-DVALUE=1");
    const struct meshfit_objective *first = load(path);
    assert_ptr_equal(load(path), first);

    const char *other = compile("other.so", SOURCE, "-DVALUE=2");
    struct error error;
    overwrite(path, other, 5000);
    assert_null(library_load(path, &error));
    assert_contains(error.text, "plain.so is cut short");
    overwrite(path, other, SIZE_MAX);
    const struct meshfit_objective *second = load(path);

    assert_int_equal(rename(compile("third.so", SOURCE, "-DVALUE=3"), path), 0);
    assert_int_equal(value_of(load(path)), 3);
    assert_int_equal(value_of(second), 2);
    assert_int_equal(value_of(first), 1);
    overwrite(path, other, SIZE_MAX);
    assert_ptr_equal(load(path), second);
}

TEST(a_plug_in_finds_a_library_beside_it_and_can_still_be_replaced)
{
    compile("libbeside.so", "int beside(void) { return 10; }", "");
    const char *path = compile("a.so", SOURCE, "'-DVALUE=beside()' -lbeside '-Wl,-rpath,$ORIGIN'");
    const struct meshfit_objective *first = load(path);
    compile("a.so", SOURCE, "'-DVALUE=beside()+1' -lbeside '-Wl,-rpath,$ORIGIN'");
    assert_int_equal(value_of(load(path)), 11);
    assert_int_equal(value_of(first), 10);

    struct error error;
    FILE *file = fopen(path, "a");
    fputc(0, file);
    fclose(file);
    assert_null(library_load(path, &error));
    assert_contains(error.text, "overwritten while it was loaded");
}

RUN_TESTS(CASE(a_replaced_file_gives_new_code_and_the_old_code_still_runs),
          CASE(a_plug_in_finds_a_library_beside_it_and_can_still_be_replaced))
