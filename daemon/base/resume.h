/* Functions that can wait without blocking a thread.
 *
 * A resumable function returns OUTCOME_PENDING when it must wait, and is called again later with
 * the same arguments. It keeps its place in a `resume_point` and goes on from there:
 *
 *     BEGIN(s->at);
 *     prepare(s);
 *     AWAIT(s->at, barrier_run(...));
 *     use(s);
 *     END(s->at);
 *
 * Local variables do not survive an AWAIT, and its argument is evaluated anew at every call.
 * Any outcome but OUTCOME_DONE passes straight up to the caller. */
#ifndef MESHFIT_BASE_RESUME_H
#define MESHFIT_BASE_RESUME_H

#include "base/error.h"

enum outcome {
    OUTCOME_DONE,
    OUTCOME_PENDING,
    OUTCOME_FINISHED, /* the fit is over: unwind out of the method */
    OUTCOME_FAILED,   /* the error says why */
};

typedef int resume_point;

#define BEGIN(at)                                                                                  \
    switch (at) {                                                                                  \
    default:

#define AWAIT(at, call)                                                                            \
    do {                                                                                           \
        (at) = __LINE__;                                                                           \
        __attribute__((fallthrough));                                                              \
    case __LINE__: {                                                                               \
        enum outcome awaited = (call);                                                             \
        if (awaited != OUTCOME_DONE)                                                               \
            return awaited;                                                                        \
    }                                                                                              \
    } while (0)

#define END(at)                                                                                    \
    }                                                                                              \
    (at) = 0;                                                                                      \
    return OUTCOME_DONE

/* Gives up unless `worked`, a call that sets the error when it returns false. */
#define REQUIRE(worked)                                                                            \
    do {                                                                                           \
        if (!(worked))                                                                             \
            return OUTCOME_FAILED;                                                                 \
    } while (0)

#endif
