/* INI files, with errors that name the file and line. */
#ifndef MESHFIT_CONFIG_INI_H
#define MESHFIT_CONFIG_INI_H

#include "base/buffer.h"
#include "config/ini_syntax.h"

/* A key may not appear twice in a section unless it starts with one of `repeatable`, such as
 * "links|weights". */
bool ini_read(const char *path, const char *repeatable, ini_visitor *visit, void *context,
              struct error *error);

/* Accepts the value of a "format" key if this release can read that format. */
bool ini_check_format(const char *value, unsigned newest, struct error *error);

/* A path in a file is relative to that file's directory. Returns a new string. */
char *ini_resolve(const char *file, const char *path);

/* Appends "key = value", with quotes if the value would not read back as it is. */
void ini_put(struct buffer *out, const char *key, const char *value);

#endif
