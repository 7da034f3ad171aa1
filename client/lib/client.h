/* The inside of libmeshfit's client. The command line reads the whole answer from here. */
#ifndef MESHFIT_CLIENT_LIB_CLIENT_H
#define MESHFIT_CLIENT_LIB_CLIENT_H

#include <limits.h>

#include "lib/ask.h"

#define MOST_SECONDS 1e9 /* thirty years, which is as good as for ever */

/* What meshfit_json makes of an answer. */
enum answer_form {
    FORM_SUMMARY,
    FORM_PEERS,
    FORM_JOBS,
    FORM_MODEL,
    FORM_RELOADED,
    FORM_MEMBERS,
    FORM_PENDING,
    FORM_APPROVED,
    FORM_REJECTED
};

struct meshfit_client {
    char socket_path[PATH_MAX];
    char *name; /* of the selected job, or NULL */

    /* Why opening or selecting failed, or MESHFIT_OK. Every later call fails in the same way. */
    enum meshfit_code unopened, unselected;

    /* The command line sets these. No call outlasts the deadline, whatever its own `seconds`. */
    uint64_t deadline_us;
    void (*show)(const Control__Summary *summary); /* while meshfit_wait waits; optional */

    /* Of the last call */
    struct answer answer;
    struct error error;
    enum answer_form form;
    struct meshfit_summary summary;
    char *json;
};

/* Every call starts and ends with these. client_begin drops the last answer, and returns why the
 * client cannot be used, if so. client_end makes the JSON, and returns the call's code. */
enum meshfit_code client_begin(struct meshfit_client *client, enum answer_form form);
enum meshfit_code client_end(struct meshfit_client *client, enum meshfit_code code);

/* One request and its answer, between those two. */
enum meshfit_code client_ask(struct meshfit_client *client, Control__Request request,
                             uint64_t deadline_us);

/* Whether a job's name may be sent. The daemon judges the rest. */
bool client_check_name(const char *name, struct error *error);

/* So many seconds from now, or NEVER for MESHFIT_FOREVER. */
uint64_t client_deadline_us(double seconds);

/* The same, but no later than the client's own deadline. */
uint64_t client_call_deadline_us(const struct meshfit_client *client, double seconds);

bool summary_has_ended(const Control__Summary *summary);

/* Whether an ended job succeeded. */
bool summary_succeeded(const Control__Summary *summary, struct error *error);

#endif
