#include "base/assert.h"

#include <stdio.h>
#include <stdlib.h>

void assert_failed(const char *condition, const char *function)
{
    fprintf(stderr, "meshfit: a bug in %s: `%s` does not hold; please report this\n", function,
            condition);
    abort();
}
