/* The inside of libmeshfit's client. The command line reads the whole answer from here. */
#ifndef MESHFIT_CLIENT_LIB_CLIENT_H
#define MESHFIT_CLIENT_LIB_CLIENT_H

#include "lib/ask.h"
#include "meshfit/client.h"

enum answer_form { FORM_SUMMARY, FORM_PEERS, FORM_JOBS, FORM_MODEL, FORM_RELOADED };

struct meshfit_client {
    char *socket_path;
    struct answer answer;
    struct error error;
    void (*show)(const Control__Summary *summary); /* while meshfit_wait waits; optional */

    enum answer_form form;
    struct meshfit_summary summary;
    struct buffer json;
};

/* One request and its answer. A refusal is MESHFIT_REFUSED. */
enum meshfit_code client_call(struct meshfit_client *client, Control__Request request,
                              enum answer_form form);
uint64_t client_deadline_us(double seconds);
bool summary_has_ended(const Control__Summary *summary);

/* Whether an ended job succeeded. */
bool summary_succeeded(const Control__Summary *summary, struct error *error);

#endif
