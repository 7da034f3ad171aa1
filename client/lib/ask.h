/* Asking a daemon, on its control socket. */
#ifndef MESHFIT_CLIENT_LIB_ASK_H
#define MESHFIT_CLIENT_LIB_ASK_H

#include "base/wire.h"
#include "control.pb-c.h"

struct answer {
    struct arena arena;
    Control__Response *response;
    Control__Summary *summary;
};

/* From a framed Response. A refusal is an error. */
bool answer_read(struct answer *answer, const struct buffer *frame, struct error *error);
void answer_free(struct answer *answer);

Control__Request request_for(Control__Request__Command command);

/* After a refusal, the answer has a response but no summary. */
bool ask(const char *socket_path, Control__Request request, struct answer *answer,
         struct error *error);

struct patience {
    uint64_t deadline_us;
    void (*show)(const Control__Summary *summary); /* optional; it gets NULL at the end */

    /* Called several times a second. A false return ends the wait with its error. Optional. */
    bool (*still_wanted)(void *context, struct error *error);
    void *context;
};

/* Waits for the daemon to be there, and for its job to end. After a time-out, the answer holds
 * the latest status if there is one. */
bool ask_until_ended(const char *socket_path, const struct patience *patience,
                     struct answer *answer, struct error *error);

#endif
