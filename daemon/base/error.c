#include "base/error.h"

#include <stdio.h>

#include "base/text.h"

void error_set_list(struct error *error, const char *format, va_list arguments)
{
    struct error fresh; /* the arguments may point into `error` */
    vsnprintf(fresh.text, sizeof fresh.text, format, arguments);
    text_make_printable(fresh.text);
    *error = fresh;
}

void error_set(struct error *error, const char *format, ...)
{
    ERROR_FROM_ARGUMENTS(error, format);
}

void error_wrap(struct error *error, const char *format, ...)
{
    struct error context;
    ERROR_FROM_ARGUMENTS(&context, format);
    error_set(error, "%s: %s", context.text, error->text);
}
