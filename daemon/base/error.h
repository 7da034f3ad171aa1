/* An error is one sentence for the user. It gains context, such as a file and line, on the way up.
 */
#ifndef MESHFIT_BASE_ERROR_H
#define MESHFIT_BASE_ERROR_H

#include <stdarg.h>
#include <stdbool.h>

#define PRINTF_LIKE(at) __attribute__((format(printf, at, (at) + 1)))

enum exit_code { EXIT_OK = 0, EXIT_FAILED = 1, EXIT_BAD_INPUT = 2 };

enum severity { SEVERITY_ERROR = 3, SEVERITY_WARNING = 4, SEVERITY_INFO = 6 }; /* as in syslog */

/* For code that reports a failed allocation, as libmeshfit must, rather than use base/memory.h. */
#define OUT_OF_MEMORY "out of memory"

struct error {
    char text[1024];
};

/* A long text is cut, and anything unprintable becomes '?'. The arguments may point into the error.
 */
void error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2);
void error_set_list(struct error *error, const char *format, va_list arguments);

/* In a function that takes `format, ...`: formats those into the error. */
#define ERROR_FROM_ARGUMENTS(error, format)                                                        \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        error_set_list(error, format, arguments);                                                  \
        va_end(arguments);                                                                         \
    } while (0)

/* Puts "context: " before the text. */
void error_wrap(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* For `return FAIL(error, ...)` in a function that returns whether it worked. */
#define FAIL(...) (error_set(__VA_ARGS__), false)
#define FAIL_IN(...) (error_wrap(__VA_ARGS__), false)

#endif
