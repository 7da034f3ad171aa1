#include "config/ini_syntax.h"

#include <ini.h>
#include <pthread.h>
#include <string.h>

#include "base/bounds.h"
#include "base/text.h"

struct parser {
    ini_line_source *next_line;
    ini_visitor *visit;
    void *context;
    struct error *error;
    bool failed;
    struct ini_entry entry;
    char heading[MAX_CONFIG_LINE_BYTES]; /* holds the entry's section and argument */
};

/* Whatever the locale of the program that uses libmeshfit. */
static char *lower(char *text)
{
    for (char *c = text; *c; c++)
        *c = (char)(*c >= 'A' && *c <= 'Z' ? *c - 'A' + 'a' : *c);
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

static bool visit_entry(struct parser *parser, const char *key, const char *value)
{
    parser->entry.key = key;
    parser->entry.value = value;
    return parser->visit(parser->context, &parser->entry, parser->error);
}

/* inih neither reports an empty section nor keeps a long one's name, so they are read here. */
static bool start_section(struct parser *parser, const char *text)
{
    char *line = memcpy(parser->heading, text, strlen(text) + 1), *end = strchr(line, ']');
    if (!end || *cut_comment(text_trim(end + 1)))
        return FAIL(parser->error, "a section's line is [name], and nothing else");
    *end = 0;
    char *name = text_trim(line + 1), *argument = name + strcspn(name, " \t");
    if (*argument)
        *argument++ = 0;
    parser->entry.section = lower(name);
    parser->entry.argument = unquote(text_trim(argument));
    return visit_entry(parser, NULL, NULL);
}

static char *give_line(char *out, int room, void *context)
{
    struct parser *parser = context;
    char *line = parser->failed
                     ? NULL
                     : parser->next_line(parser->context, &parser->entry.line, parser->error);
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

/* The name and the value are in the room that give_line filled, which inih has finished with. */
static int take_pair(void *context, const char *section, const char *name, const char *value)
{
    struct parser *parser = context;
    const char *key = text_trim(lower((char *)name));
    (void)section;
    parser->failed = parser->entry.section
                         ? !visit_entry(parser, key, unquote(cut_comment(text_trim((char *)value))))
                         : !FAIL(parser->error, "'%s' comes before any [section]", key);
    return !parser->failed;
}

/* inih's options are global, and a program that uses libmeshfit may have set its own. */
static int parse(struct parser *parser)
{
    static pthread_mutex_t lock = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    pthread_mutex_lock(&lock);
    int max_line = ini_max_line;
    bool multiline = ini_allow_multiline, comments = ini_allow_inline_comments,
         no_value = ini_allow_no_value, stop = ini_stop_on_first_error, stack = ini_use_stack;
    ini_max_line = MAX_CONFIG_LINE_BYTES;
    ini_allow_multiline = ini_allow_inline_comments = ini_allow_no_value = false;
    ini_stop_on_first_error = ini_use_stack = true;
    int bad_line = ini_parse_stream(give_line, parser, take_pair, parser);
    ini_max_line = max_line;
    ini_allow_multiline = multiline;
    ini_allow_inline_comments = comments;
    ini_allow_no_value = no_value;
    ini_stop_on_first_error = stop;
    ini_use_stack = stack;
    pthread_mutex_unlock(&lock);
    return bad_line;
}

bool ini_read_lines(ini_line_source *next_line, ini_visitor *visit, void *context,
                    struct error *error)
{
    struct parser parser = {
        .next_line = next_line, .visit = visit, .context = context, .error = error};
    if (parse(&parser) != 0 && !parser.failed)
        return FAIL(error, "this line is neither [section], key = value, nor a # comment");
    return !parser.failed;
}

int ini_prefix_length(const char *file, const char *path)
{
    const char *slash = strrchr(file, '/');
    return *path == '/' || !slash ? 0 : (int)(slash + 1 - file);
}
