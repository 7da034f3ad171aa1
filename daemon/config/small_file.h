/* A small text file, read whole. It stands in for data/source.h in libmeshfit, which has no zlib
 * and may not end the process when memory runs out. */
#ifndef MESHFIT_CONFIG_SMALL_FILE_H
#define MESHFIT_CONFIG_SMALL_FILE_H

#include "base/error.h"

/* The text of a file in UTF-8, UTF-16 or UTF-32, as a new string in UTF-8. Otherwise NULL, with an
 * error that names the path, or is OUT_OF_MEMORY. */
char *small_file_read(const char *path, struct error *error);

/* Cuts the next line off `*rest`, whichever way it ends. NULL after the last. */
char *small_file_line(char **rest);

#endif
