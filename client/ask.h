/* Asking a daemon, on its control socket. */
#ifndef MESHFIT_CLIENT_ASK_H
#define MESHFIT_CLIENT_ASK_H

#include "base/wire.h"
#include "control.pb-c.h"

struct answer {
    struct arena arena;
    const Control__Response *response;
    Control__Summary *summary;
};

/* From a framed Response. A refusal is an error. */
bool answer_read(struct answer *answer, const struct buffer *frame, struct error *error);
void answer_free(struct answer *answer);

bool ask(const char *socket_path, Control__Request__Command command, struct answer *answer,
         struct error *error);

struct patience {
    uint64_t deadline_us;
    bool shows_progress;

    /* Called several times a second. A false return ends the wait with its error. Optional. */
    bool (*still_wanted)(void *context, struct error *error);
    void *context;
};

/* Waits for the daemon to be there, and for its job to end. After a time-out, the answer holds
 * the latest status if there is one. */
bool ask_until_ended(const char *socket_path, const struct patience *patience,
                     struct answer *answer, struct error *error);

#endif
