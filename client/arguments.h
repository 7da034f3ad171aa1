/* Command-line arguments: "--name value", "--name=value", flags, and operands. */
#ifndef MESHFIT_CLIENT_ARGUMENTS_H
#define MESHFIT_CLIENT_ARGUMENTS_H

#include "base/text.h"

/* A flag's value is "yes". */
typedef bool option_handler(void *context, const char *name, const char *value,
                            struct error *error);

struct syntax {
    const char *flags;  /* options without a value, as "json|quiet" */
    const char *valued; /* the others, or NULL to leave that to the handler */
    size_t least_operands, most_operands;
    const char *operand; /* what they are, for an error */
};

/* The handler for a command whose only option is a flag. Its context is a bool. */
option_handler arguments_take_flag;

/* `operands` may be NULL if there can be none. */
bool arguments_parse(char **arguments, const struct syntax *syntax, option_handler *handle,
                     void *context, struct strings *operands, struct error *error);

#endif
