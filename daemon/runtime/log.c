#include "runtime/log.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"

/* The variable is inherited, so it counts only if it names this very stream. */
static bool goes_to_journal(void)
{
    const char *journal = getenv("JOURNAL_STREAM");
    struct stat status;
    char stream[48];
    if (!journal || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(stream, sizeof stream, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return text_equal(stream, journal);
}

void log_line(enum severity severity, const char *format, ...)
{
    struct error line;
    ERROR_FROM_ARGUMENTS(&line, format);
    if (goes_to_journal())
        fprintf(stderr, "<%d>%s\n", (int)severity, line.text);
    else
        fprintf(stderr, "meshfitd: %s\n", line.text);
}
