#include <stdio.h>

#include "arguments.h"
#include "command.h"
#include "config/key_file.h"

static enum exit_code keygen(char **arguments, struct error *error)
{
    static const struct syntax syntax = {"public", "", 1, 1, "the path of the key file"};
    struct strings operands = {0};
    struct key public;
    bool existing = false;
    bool sound =
        arguments_parse(arguments, &syntax, arguments_take_flag, &existing, &operands, error) &&
        key_file_public(operands.items[0], !existing, &public, error);
    if (sound)
        puts(key_format(&public).text);
    strings_free(&operands);
    return sound ? EXIT_OK : EXIT_BAD_INPUT;
}

const struct command keygen_command = {
    .name = "keygen",
    .summary = "make a node's secret key, and print its public key",
    .help = "Usage: meshfit keygen FILE\n"
            "       meshfit keygen --public FILE\n\n"
            "Writes a new secret key to FILE, which must not exist, and prints the public key for\n"
            "the cluster file. With --public, prints the public key of an existing FILE.\n\n"
            "Example:\n"
            "  meshfit keygen /etc/meshfit/node.key\n",
    .run = keygen,
};
