/* Giving an order, and seeing it obeyed. */
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"
#include "lib/client.h"
#include "runtime/system.h"

enum { FIRST_PAUSE_US = 2000, LAST_PAUSE_US = 100000 };

/* `out_of_time` makes it conclude. Returns whether `code` is set. */
static bool judge(struct meshfit_client *client, uint64_t order, const char *origin,
                  bool out_of_time, enum meshfit_code *code)
{
    const Control__Summary *summary = client->answer.summary;
    if (summary->order != order || !text_equal(summary->order_origin, origin)) {
        error_set(&client->error,
                  "an order given at %s has overtaken this one; see `meshfit status`",
                  summary->order_origin);
        *code = MESHFIT_FAILED;
    } else if (summary->order_obeyed && summary->status == CONTROL__STATUS__FAILED) {
        error_set(&client->error, "the job failed: %s", summary->message);
        *code = MESHFIT_FAILED;
    } else if (out_of_time && !summary->order_obeyed) {
        error_set(&client->error,
                  "timed out: %s has the order, and the others will get it when they can%s%s",
                  summary->node, *summary->trouble ? ": " : "", summary->trouble);
        *code = MESHFIT_TIMED_OUT;
    }
    return *code || out_of_time ||
           (summary->order_obeyed && summary->status != CONTROL__STATUS__WAITING);
}

static enum meshfit_code give(struct meshfit_client *client, Control__Request request,
                              const char *const *settings, double seconds)
{
    uint64_t deadline_us = client_deadline_us(seconds), pause_us = FIRST_PAUSE_US;
    request.settings = (char **)settings;
    while (settings && settings[request.n_settings])
        request.n_settings++;
    enum meshfit_code code = client_call(client, request, FORM_SUMMARY);
    if (code)
        return code;
    uint64_t order = client->answer.summary->order;
    char *origin = text_copy(client->answer.summary->order_origin);
    while (!code && !judge(client, order, origin, system_now_us() >= deadline_us, &code)) {
        usleep((useconds_t)pause_us);
        pause_us = MIN(pause_us + pause_us / 4, LAST_PAUSE_US);
        code = meshfit_status(client);
    }
    free(origin);
    return code;
}

enum meshfit_code meshfit_submit(struct meshfit_client *client, const char *const *settings,
                                 unsigned flags, double seconds)
{
    Control__Request request = request_for(CONTROL__REQUEST__COMMAND__SUBMIT);
    request.again = (flags & MESHFIT_AGAIN) != 0;
    request.replace = (flags & MESHFIT_REPLACE) != 0;
    return give(client, request, settings, seconds);
}

enum meshfit_code meshfit_set(struct meshfit_client *client, const char *const *settings,
                              double seconds)
{
    return give(client, request_for(CONTROL__REQUEST__COMMAND__SET), settings, seconds);
}

enum meshfit_code meshfit_pause(struct meshfit_client *client, double seconds)
{
    return give(client, request_for(CONTROL__REQUEST__COMMAND__PAUSE), NULL, seconds);
}

enum meshfit_code meshfit_resume(struct meshfit_client *client, double seconds)
{
    return give(client, request_for(CONTROL__REQUEST__COMMAND__RESUME), NULL, seconds);
}

enum meshfit_code meshfit_cancel(struct meshfit_client *client, double seconds)
{
    return give(client, request_for(CONTROL__REQUEST__COMMAND__CANCEL), NULL, seconds);
}
