#include <cblas.h>
#include <signal.h>
#include <sodium.h>

#include "model/product.h"
#include "runtime/system.h"

bool system_start(struct error *error)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);    /* a write past the file size limit then fails like any other */
    openblas_set_num_threads(1); /* meshfit divides the rows among threads itself */
    if (sodium_init() < 0)
        return FAIL(error, "libsodium could not start");
    return product_self_check(error);
}
