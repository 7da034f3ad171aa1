/* What the unit tests share. */
#ifndef MESHFIT_TESTS_CHECK_H
#define MESHFIT_TESTS_CHECK_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "base/memory.h"
#include "base/text.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

#define RUN_TESTS(...)                                                                             \
    int main(void)                                                                                 \
    {                                                                                              \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                           \
        return cmocka_run_group_tests(tests, check_set_up, check_tear_down) != 0;                  \
    }

#define CASE cmocka_unit_test

#define assert_near(actual, expected, tolerance)                                                   \
    check_near(actual, expected, tolerance, __FILE__, __LINE__)
#define assert_contains(text, part) check_contains(text, part, __FILE__, __LINE__)

/* For a call that sets `error`. */
#define assert_works(call) check_works(call, &error, __FILE__, __LINE__)

int check_set_up(void **state);
int check_tear_down(void **state);
void check_near(double actual, double expected, double tolerance, const char *file, int line);
void check_contains(const char *text, const char *part, const char *file, int line);
void check_works(bool worked, const struct error *error, const char *file, int line);

/* Writes a temporary file, and returns its path, which lasts until the tests end. */
const char *check_file(const char *name, const char *text);
const char *check_bytes(const char *name, const void *bytes, size_t size);

/* The path of a file of reference data, in a new string. Without it, the program exits as skipped.
 */
char *check_shared(const char *name);

#endif
