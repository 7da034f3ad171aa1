#include "config/ini.h"

#include <ctype.h>
#include <ini.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/bounds.h"
#include "base/number.h"
#include "data/levels.h"
#include "data/source.h"

struct parser {
    struct source source;
    const char *repeatable;
    ini_visitor *visit;
    void *context;
    struct error *error;
    bool failed;
    char *section, *argument;
    struct levels seen;
};

static char *lower(char *text)
{
    for (char *c = text; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return text;
}

/* A comment starts at a ; or # that follows a space, outside quotes. */
static char *cut_comment(char *text)
{
    char *at = text, *closing = *text == '"' || *text == '\'' ? strrchr(text + 1, *text) : NULL;
    for (at = closing ? closing : text; *at; at++)
        if ((*at == ';' || *at == '#') && (at == text || at[-1] == ' ' || at[-1] == '\t'))
            break;
    *at = 0;
    return text_trim(text);
}

static char *unquote(char *value)
{
    size_t size = strlen(value);
    if (size < 2 || (*value != '"' && *value != '\'') || value[size - 1] != *value)
        return value;
    value[size - 1] = 0;
    return value + 1;
}

static bool visit(struct parser *parser, const char *key, const char *value)
{
    struct ini_entry entry = {parser->section, parser->argument, key, value, parser->source.line};
    return parser->visit(parser->context, &entry, parser->error);
}

/* inih neither reports an empty section nor keeps a long one's name, so they are read here. */
static bool start_section(struct parser *parser, char *line)
{
    char *end = strchr(line, ']');
    if (!end || *cut_comment(text_trim(end + 1)))
        return FAIL(parser->error, "a section's line is [name], and nothing else");
    *end = 0;
    char *name = text_trim(line + 1), *argument = name + strcspn(name, " \t");
    if (*argument)
        *argument++ = 0;
    text_replace(&parser->section, lower(name));
    text_replace(&parser->argument, unquote(text_trim(argument)));
    return visit(parser, NULL, NULL);
}

static char *next_line(char *out, int room, void *context)
{
    struct parser *parser = context;
    char *line = parser->failed ? NULL : source_line(&parser->source, parser->error);
    if (!line)
        return NULL;
    line = text_trim(line);
    *out = 0;
    if (strlen(line) + 1 >= (size_t)room)
        parser->failed = !FAIL(parser->error, "the line is longer than %d bytes", room - 2);
    else if (*line == '[')
        parser->failed = !start_section(parser, line);
    else
        memcpy(out, line, strlen(line) + 1);
    return parser->failed ? NULL : out;
}

static bool is_repeated(struct parser *parser, const char *key)
{
    char *stem = text_format("%.*s", (int)strcspn(key, "."), key);
    char *place = text_format("[%s %s]%s", parser->section, parser->argument, key);
    size_t known = parser->seen.names.count;
    bool repeated = levels_number(&parser->seen, place) < known &&
                    text_choice(stem, parser->repeatable) == NOT_FOUND;
    free(stem);
    free(place);
    return repeated;
}

static int take_pair(void *context, const char *section, const char *name, const char *value)
{
    struct parser *parser = context;
    char *key = lower(text_copy(name)), *copy = text_copy(value), *trimmed = text_trim(key);
    (void)section;
    if (!parser->section)
        error_set(parser->error, "'%s' comes before any [section]", trimmed);
    else if (is_repeated(parser, trimmed))
        error_set(parser->error, "'%s' is set twice in this section", trimmed);
    else if (visit(parser, trimmed, unquote(cut_comment(text_trim(copy)))))
        trimmed = NULL;
    parser->failed = trimmed != NULL;
    free(key);
    free(copy);
    return !parser->failed;
}

/* inih's options are global, and a program that uses libmeshfit may have set its own. */
static int parse(struct parser *parser)
{
    static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    pthread_mutex_lock(&lock);
    int max_line = ini_max_line;
    bool multiline = ini_allow_multiline, comments = ini_allow_inline_comments,
         stop = ini_stop_on_first_error;
    ini_max_line = MAX_CONFIG_LINE_BYTES;
    ini_allow_multiline = ini_allow_inline_comments = false;
    ini_stop_on_first_error = true;
    int bad_line = ini_parse_stream(next_line, parser, take_pair, parser);
    ini_max_line = max_line;
    ini_allow_multiline = multiline;
    ini_allow_inline_comments = comments;
    ini_stop_on_first_error = stop;
    pthread_mutex_unlock(&lock);
    return bad_line;
}

bool ini_read(const char *path, const char *repeatable, ini_visitor *visitor, void *context,
              struct error *error)
{
    struct parser parser = {
        .repeatable = repeatable, .visit = visitor, .context = context, .error = error};
    bool sound = source_open(&parser.source, path, error);
    if (sound && parse(&parser) != 0 && !parser.failed)
        parser.failed =
            !FAIL(error, "this line is neither [section], key = value, nor a # comment");
    if (parser.failed)
        source_blame(&parser.source, error);
    sound &= !parser.failed && !parser.source.failed;
    source_close(&parser.source);
    levels_free(&parser.seen);
    free(parser.section);
    free(parser.argument);
    return sound;
}

bool ini_check_format(const char *value, unsigned newest, struct error *error)
{
    uint64_t format;
    if (!number_parse_count(value, 1, UINT32_MAX, &format, error))
        return FAIL_IN(error, "format");
    return format <= newest ||
           FAIL(error, "this file has format %s, and this release reads up to %u; upgrade meshfit",
                value, newest);
}

char *ini_resolve(const char *file, const char *path)
{
    const char *slash = strrchr(file, '/');
    return *path == '/' || !slash ? text_copy(path)
                                  : text_format("%.*s/%s", (int)(slash - file), file, path);
}

void ini_put(struct buffer *out, const char *key, const char *value)
{
    size_t size = strlen(value);
    bool plain = !strpbrk(value, ";#\"'") && (!size || (*value != ' ' && value[size - 1] != ' '));
    buffer_print(out, plain ? "%s = %s\n" : "%s = \"%s\"\n", key, value);
}
