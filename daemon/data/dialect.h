/* How a file is written: the options, and keys of [data], that settle what is ambiguous. */
#ifndef MESHFIT_DATA_DIALECT_H
#define MESHFIT_DATA_DIALECT_H

#include "base/bounds.h"
#include "base/buffer.h"

enum format { FORMAT_AUTO, FORMAT_CSV, FORMAT_LIBSVM };
enum header { HEADER_AUTO, HEADER_YES, HEADER_NO };
enum row_names { ROW_NAMES_AUTO, ROW_NAMES_YES, ROW_NAMES_NO };

/* Whatever is zero is worked out from the file. */
struct dialect {
    enum format format;
    enum header header;
    enum row_names row_names;
    char delimiter, decimal;
    char encoding[MAX_ENCODING_BYTES + 1];
    bool keeps_case; /* levels that differ in letter case are different levels */
};

/* The keys that bear on one file alone, and then all of them. */
#define DIALECT_FILE_KEYS "format|header|delimiter|decimal|row-names|encoding"
#define DIALECT_KEYS DIALECT_FILE_KEYS "|letter-case"
#define DIALECT_HELP                                                                               \
    "  --encoding NAME      such as windows-1250, for a file that is not Unicode\n"                \
    "  --format, --header, --delimiter, --decimal, --row-names    for a file that is ambiguous\n"

/* Whether it is one of DIALECT_KEYS, which dialect_set needs. */
bool dialect_has_key(const char *key);
bool dialect_set(struct dialect *dialect, const char *key, const char *value, struct error *error);

/* Appends a "key = value" line for each part that is known. */
void dialect_format(const struct dialect *dialect, struct buffer *out);

#endif
