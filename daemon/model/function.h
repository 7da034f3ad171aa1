/* A node's share of the objective, as a function that another process works out. It has no table,
 * and its values are added up as they are. The driver opens it (runtime/function_socket.h). */
#ifndef MESHFIT_MODEL_FUNCTION_H
#define MESHFIT_MODEL_FUNCTION_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

struct served_function {
    size_t size;   /* of x */
    uint64_t rows; /* that it says stand behind it; at least 1 */
    char *version;
    double *start; /* finite */

    /* Returns f(x), and sets its gradient. Once there is a `fault`, it returns INFINITY at once. */
    double (*evaluate)(struct served_function *function, const double *x, double *gradient);
    struct error fault; /* empty until it has gone away, hung, failed or given a NaN */
    bool is_probed; /* at points that no method chose, so a NaN only means that they are too far */

    void (*close)(struct served_function *function); /* frees it all */
};

#endif
