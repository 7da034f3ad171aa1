#include "data/dialect.h"

#include <string.h>

#include "base/assert.h"
#include "base/memory.h"
#include "base/text.h"
#include "data/encoding.h"

static const char delimiters[] = "\0,;\t| ", decimals[] = "\0.,";
static const char *const delimiter_names[] = {"auto", "comma", "semicolon", "tab", "bar", "space"};

bool dialect_has_key(const char *key)
{
    return text_choice(key, DIALECT_KEYS) != NOT_FOUND;
}

static bool set_encoding(struct dialect *dialect, const char *name, struct error *error)
{
    iconv_t converter;
    memset(dialect->encoding, 0, sizeof dialect->encoding);
    if (text_choice(name, "auto") == 0)
        return true;
    /* No slash: after one, iconv takes orders such as to skip bad bytes. */
    size_t size =
        strspn(name, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.:");
    if (!size || name[size] || size > MAX_ENCODING_BYTES)
        return FAIL(error, "'%s' is not the name of an encoding, such as windows-1250", name);
    if (!encoding_open(&converter, name, error))
        return false;
    iconv_close(converter);
    memcpy(dialect->encoding, name, size);
    return true;
}

bool dialect_set(struct dialect *dialect, const char *key, const char *value, struct error *error)
{
    enum { FORMAT, HEADER, DELIMITER, DECIMAL, ROW_NAMES, ENCODING }; /* as in DIALECT_KEYS */
    unsigned choice = 0;
    bool known;
    ASSERT(dialect_has_key(key));
    switch (text_choice(key, DIALECT_KEYS)) {
    case FORMAT:
        known = text_parse_choice(value, "auto|csv|libsvm", &choice, error);
        dialect->format = choice;
        break;
    case HEADER:
        known = text_parse_choice(value, "auto|yes|no", &choice, error);
        dialect->header = choice;
        break;
    case DELIMITER:
        known = text_parse_choice(value, "auto|comma|semicolon|tab|bar|space", &choice, error);
        dialect->delimiter = delimiters[choice];
        break;
    case DECIMAL:
        known = text_parse_choice(value, "auto|point|comma", &choice, error);
        dialect->decimal = decimals[choice];
        break;
    case ROW_NAMES:
        known = text_parse_choice(value, "auto|yes|no", &choice, error);
        dialect->row_names = choice;
        break;
    case ENCODING:
        known = set_encoding(dialect, value, error);
        break;
    default:
        known = text_parse_choice(value, "auto|keep", &choice, error);
        dialect->keeps_case = choice;
    }
    return known || FAIL_IN(error, "%s", key);
}

void dialect_format(const struct dialect *dialect, struct buffer *out)
{
    if (dialect->format)
        buffer_print(out, "format = %s\n", dialect->format == FORMAT_CSV ? "csv" : "libsvm");
    if (dialect->header)
        buffer_print(out, "header = %s\n", dialect->header == HEADER_YES ? "yes" : "no");
    for (size_t i = 1; i < COUNT_OF(delimiter_names); i++)
        if (dialect->delimiter == delimiters[i])
            buffer_print(out, "delimiter = %s\n", delimiter_names[i]);
    if (dialect->decimal)
        buffer_print(out, "decimal = %s\n", dialect->decimal == ',' ? "comma" : "point");
    if (dialect->row_names)
        buffer_print(out, "row-names = %s\n", dialect->row_names == ROW_NAMES_YES ? "yes" : "no");
    if (*dialect->encoding)
        buffer_print(out, "encoding = %s\n", dialect->encoding);
    if (dialect->keeps_case)
        buffer_print(out, "letter-case = keep\n");
}
