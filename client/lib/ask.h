/* Asking a daemon, on its control socket. Deadlines are on the clock of system_now_us, or NEVER. */
#ifndef MESHFIT_CLIENT_LIB_ASK_H
#define MESHFIT_CLIENT_LIB_ASK_H

#include "base/wire.h"
#include "control.pb-c.h"
#include "meshfit/client.h"

/* How long past its deadline a call may take. A call with no time left can so still get an answer,
 * and one that has timed out can say what it was waiting for. */
enum { GRACE_US = 500000 };

/* Starts as zeros. A function that fails leaves the response that was there. */
struct answer {
    Control__Response *response; /* its `model` is followed by a zero */
    Control__Summary *summary;   /* the response's */

    /* After a failure. REFUSED is the daemon's own word, and TIMED_OUT means that it has been sent
     * the request, or was being waited for. */
    enum meshfit_code failure;
};

/* From a framed Response. A refusal is an error. */
bool answer_read(struct answer *answer, const struct buffer *frame, struct error *error);
void answer_free(struct answer *answer);

/* `name` is that of a job, which must outlast the request; or NULL. */
Control__Request request_for(Control__Request__Command command, const char *name);

/* One request and its answer. It gives up after ten seconds, even if the deadline is later. */
bool ask(const char *socket_path, Control__Request request, uint64_t deadline_us,
         struct answer *answer, struct error *error);

struct patience {
    uint64_t deadline_us;
    void (*show)(const Control__Summary *summary); /* optional; it gets NULL at the end */

    /* Called several times a second. A false return ends the wait with its error. Optional. */
    bool (*still_wanted)(void *context, struct error *error);
    void *context;
};

/* Waits for the daemon to be there, and for the job to end. After a time-out, the answer holds
 * the latest status if there is one. */
bool ask_until_ended(const char *socket_path, const char *name, const struct patience *patience,
                     struct answer *answer, struct error *error);

/* Sleeps for `*pause_us`, but not past the deadline, and makes the next pause longer. A pause of 0
 * stands for the first. */
void back_off(uint64_t *pause_us, uint64_t deadline_us);

#endif
