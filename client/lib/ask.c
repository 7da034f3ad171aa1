#include "lib/ask.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/bounds.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/resume.h"
#include "runtime/system.h"

enum { ANSWER_US = 10000000, GLANCE_US = 100000, READ_BYTES = 64 << 10 };

bool answer_read(struct answer *answer, const struct buffer *frame, struct error *error)
{
    answer->summary = NULL;
    answer->response =
        wire_unpack(&answer->arena, &control__response__descriptor,
                    frame->bytes + WIRE_PREFIX_BYTES, frame->size - WIRE_PREFIX_BYTES);
    if (answer->response && *answer->response->error)
        return FAIL(error, "%s", answer->response->error);
    if (!answer->response || !answer->response->summary)
        return FAIL(error, "the daemon's answer is malformed");
    answer->summary = answer->response->summary;
    return true;
}

void answer_free(struct answer *answer)
{
    arena_free(&answer->arena);
    *answer = (struct answer){0};
}

struct call {
    int socket;
    struct buffer frame;
    bool hopeless; /* trying again will not help */
};

Control__Request request_for(Control__Request__Command command)
{
    Control__Request request = CONTROL__REQUEST__INIT;
    request.version = CONTROL_VERSION;
    request.command = command;
    return request;
}

static bool call_start(struct call *call, const char *path, Control__Request request,
                       struct error *error)
{
    *call = (struct call){.socket = system_unix_socket(path, false)};
    if (call->socket < 0) {
        call->hopeless = errno != ENOENT && errno != ECONNREFUSED && errno != EAGAIN;
        return FAIL(error, "cannot reach the daemon at %s: %s%s", path, strerror(errno),
                    errno == EACCES  ? "; use sudo, or join the group that owns the socket"
                    : call->hopeless ? ""
                                     : "; is meshfitd running?");
    }
    wire_pack_framed(&request.base, &call->frame);
    ssize_t sent = send(call->socket, call->frame.bytes, call->frame.size, MSG_NOSIGNAL);
    (void)sent; /* a daemon that has hung up may have said why, and reading finds out */
    buffer_truncate(&call->frame, 0);
    return true;
}

static void call_end(struct call *call)
{
    if (call->socket >= 0)
        close(call->socket);
    call->socket = -1;
    buffer_free(&call->frame);
}

static enum outcome call_read(struct call *call, uint64_t deadline_us, struct error *error)
{
    struct buffer *frame = &call->frame;
    while (frame->size < WIRE_PREFIX_BYTES ||
           frame->size - WIRE_PREFIX_BYTES < wire_frame_size(frame->bytes)) {
        struct pollfd waiting = {.fd = call->socket, .events = POLLIN};
        int ready = poll(&waiting, 1, system_wait_ms(deadline_us));
        if (ready < 0 && errno == EINTR)
            continue;
        if (ready <= 0)
            return OUTCOME_PENDING;
        ssize_t count = read(call->socket, buffer_extend(frame, READ_BYTES), READ_BYTES);
        buffer_truncate(frame, frame->size - READ_BYTES + (size_t)MAX(count, 0));
        REQUIRE((count > 0 && frame->size <= MAX_RESPONSE_BYTES) ||
                FAIL(error, "the daemon went away before it answered"));
    }
    return OUTCOME_DONE;
}

static bool ask_within(const char *path, Control__Request request, uint64_t timeout_us,
                       struct answer *answer, struct error *error)
{
    struct call call;
    enum outcome outcome = call_start(&call, path, request, error)
                               ? call_read(&call, system_now_us() + timeout_us, error)
                               : OUTCOME_FAILED;
    if (outcome == OUTCOME_PENDING)
        error_set(error, "the daemon at %s does not answer", path);
    bool answered = outcome == OUTCOME_DONE && answer_read(answer, &call.frame, error);
    call_end(&call);
    return answered;
}

bool ask(const char *socket_path, Control__Request request, struct answer *answer,
         struct error *error)
{
    return ask_within(socket_path, request, ANSWER_US, answer, error);
}

static bool glance(const char *path, struct answer *answer)
{
    struct error unused;
    return ask_within(path, request_for(CONTROL__REQUEST__COMMAND__STATUS), SECOND_US, answer,
                      &unused);
}

/* One look, of at most GLANCE_US. A daemon that is not there may be starting or restarting. */
static enum outcome look(struct call *call, const char *path, uint64_t *pause_us,
                         struct answer *answer, struct error *error)
{
    enum outcome outcome = OUTCOME_FAILED;
    if (call->socket >= 0 ||
        call_start(call, path, request_for(CONTROL__REQUEST__COMMAND__WAIT), error))
        outcome = call_read(call, system_now_us() + GLANCE_US, error);
    if (outcome == OUTCOME_DONE)
        return answer_read(answer, &call->frame, error) ? OUTCOME_DONE : OUTCOME_FAILED;
    if (outcome == OUTCOME_PENDING || call->hopeless)
        return outcome;
    call_end(call);
    usleep((useconds_t)*pause_us);
    *pause_us = MIN(*pause_us + *pause_us / 4, GLANCE_US);
    return OUTCOME_PENDING;
}

bool ask_until_ended(const char *socket_path, const struct patience *patience,
                     struct answer *answer, struct error *error)
{
    struct call call = {.socket = -1};
    uint64_t pause_us = MILLISECOND_US / 2;
    enum outcome outcome;
    while ((outcome = look(&call, socket_path, &pause_us, answer, error)) == OUTCOME_PENDING) {
        if (patience->still_wanted && !patience->still_wanted(patience->context, error))
            break;
        if (system_now_us() >= patience->deadline_us) {
            if (call.socket >= 0)
                error_set(error, "the daemon does not answer");
            if (glance(socket_path, answer))
                error_set(error, "%s",
                          *answer->summary->message ? answer->summary->message
                                                    : "the job is still running");
            error_wrap(error, "timed out");
            break;
        }
        if (patience->show && call.socket >= 0 && glance(socket_path, answer))
            patience->show(answer->summary);
    }
    if (patience->show)
        patience->show(NULL);
    call_end(&call);
    return outcome == OUTCOME_DONE;
}
