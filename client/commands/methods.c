#include <stdio.h>

#include "arguments.h"
#include "command.h"
#include "method/method.h"
#include "summary.h"

static json_t *describe(const struct method *method)
{
    struct strings keys = {0};
    struct buffer codec = {0};
    json_t *list = json_array();
    strings_split(&keys, method->keys, "|");
    for (size_t i = 0; i < keys.count; i++)
        json_array_append_new(list, json_string(keys.items[i]));
    codec_format(&method->codec, &codec);
    json_t *out = json_pack("{ss ss ss so ss sb}", "name", method->name, "summary", method->summary,
                            "use", method->use, "keys", list, "codec", buffer_text(&codec),
                            "deadline", !method->no_deadline);
    strings_free(&keys);
    buffer_free(&codec);
    return out;
}

static void print_method(const struct method *method, const json_t *described)
{
    printf("%-17s %s\n%-17s use:  %s\n%-17s keys: ", method->name, method->summary, "", method->use,
           "");
    for (const char *c = method->keys; *c; c++)
        printf(*c == '|' ? ", " : "%c", *c);
    printf("\n%-17s codec %s; delivery resend%s\n\n", "",
           json_string_value(json_object_get(described, "codec")),
           method->no_deadline ? "" : " or deadline");
}

static enum exit_code methods(char **arguments, struct error *error)
{
    static const struct syntax syntax = {.flags = "json", .valued = ""};
    bool json = false;
    if (!arguments_parse(arguments, &syntax, arguments_take_flag, &json, NULL, error))
        return EXIT_BAD_INPUT;
    json_t *list = json_array();
    for (size_t i = 0; method_at(i); i++) {
        json_array_append_new(list, describe(method_at(i)));
        if (!json)
            print_method(method_at(i), json_array_get(list, i));
    }
    if (json)
        json_print(json_incref(list));
    else
        puts("Choose one with --method NAME, and its keys with --set KEY=VALUE.\n`meshfit help "
             "settings` says what each key means.");
    json_decref(list);
    return EXIT_OK;
}

const struct command methods_command = {
    .name = "methods",
    .summary = "list the methods, their keys, and when to use each",
    .help = "Usage: meshfit methods [--json]\n",
    .run = methods,
};
