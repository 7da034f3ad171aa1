#include "lib/ask.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/bounds.h"
#include "base/clock.h"
#include "base/resume.h"
#include "runtime/system.h"

enum {
    ANSWER_US = 10000000, /* a daemon's loop answers in milliseconds, unless it is stopped */
    LOOK_US = 100000,     /* between two reports of progress, and the longest pause */
    FIRST_PAUSE_US = 1000,
};

static bool fail(struct answer *answer, enum meshfit_code code)
{
    answer->failure = code;
    return false;
}

static bool run_out(struct answer *answer, struct error *error)
{
    error_set(error, OUT_OF_MEMORY);
    return fail(answer, MESHFIT_NO_MEMORY);
}

/* protobuf-c fails in the same way for a malformed message as for a lack of memory. */
static void *allocate(void *ran_out, size_t size)
{
    char *block = malloc(size + 1);
    if (block)
        block[size] = 0;
    else
        *(bool *)ran_out = true;
    return block;
}

static void release(void *ran_out, void *block)
{
    (void)ran_out;
    free(block);
}

bool answer_read(struct answer *answer, const struct buffer *frame, struct error *error)
{
    bool ran_out = false;
    Control__Response *response = control__response__unpack(
        &(ProtobufCAllocator){allocate, release, &ran_out}, frame->size - WIRE_PREFIX_BYTES,
        frame->bytes + WIRE_PREFIX_BYTES);
    if (response && !*response->error && response->summary) {
        answer_free(answer);
        *answer = (struct answer){.response = response, .summary = response->summary};
        return true;
    }
    bool refused = response && *response->error;
    error_set(error, "%s", refused ? response->error : "the daemon's answer is malformed");
    control__response__free_unpacked(response, NULL);
    return ran_out ? run_out(answer, error)
                   : fail(answer, refused ? MESHFIT_REFUSED : MESHFIT_UNREACHABLE);
}

void answer_free(struct answer *answer)
{
    control__response__free_unpacked(answer->response, NULL);
    *answer = (struct answer){0};
}

Control__Request request_for(Control__Request__Command command, const char *name)
{
    Control__Request request = CONTROL__REQUEST__INIT;
    request.version = name ? CONTROL_VERSION : CONTROL_VERSION_WITHOUT_NAMES;
    request.command = command;
    request.name = name ? (char *)name : request.name;
    return request;
}

void back_off(uint64_t *pause_us, uint64_t deadline_us)
{
    uint64_t now_us = system_now_us();
    *pause_us = MIN(MAX(*pause_us + *pause_us / 4, FIRST_PAUSE_US), LOOK_US);
    if (now_us < deadline_us)
        usleep((useconds_t)MIN(*pause_us, deadline_us - now_us));
}

/* One request on its way. Its functions set the error and the answer's `failure`. */
struct call {
    const char *path;
    Control__Request request;
    struct answer *answer;
    struct error *error;

    int socket; /* -1 until the request is sent */
    int cause;  /* why connecting failed, as errno; or 0 */
    uint8_t prefix[WIRE_PREFIX_BYTES];
    struct buffer frame; /* its size counts what has come; it has bytes once the prefix has */
};

static bool daemon_may_come(int cause)
{
    return cause == ENOENT || cause == ECONNREFUSED || cause == EAGAIN;
}

static bool call_connect(struct call *call)
{
    call->socket = system_unix_socket(call->path, false);
    call->cause = call->socket < 0 ? errno : 0;
    if (call->cause == EAGAIN)
        error_set(call->error, "the daemon at %s does not answer", call->path);
    else if (call->cause)
        error_set(call->error, "cannot reach the daemon at %s: %s%s", call->path,
                  strerror(call->cause),
                  call->cause == EACCES ? "; use sudo, or join the group that owns the socket"
                  : daemon_may_come(call->cause) ? "; is meshfitd running?"
                                                 : "");
    return !call->cause || fail(call->answer, MESHFIT_UNREACHABLE);
}

/* A socket's buffer holds the largest request. A daemon that has hung up may have said why, so
 * whether sending worked is left for reading to find out. */
static bool call_send(struct call *call)
{
    size_t size = control__request__get_packed_size(&call->request);
    uint8_t *frame = malloc(WIRE_PREFIX_BYTES + size);
    call->cause = 0;
    if (!frame)
        return run_out(call->answer, call->error);
    wire_put_frame_size(frame, size);
    control__request__pack(&call->request, frame + WIRE_PREFIX_BYTES);
    if (call_connect(call))
        send(call->socket, frame, WIRE_PREFIX_BYTES + size, MSG_NOSIGNAL);
    free(frame);
    return call->socket >= 0;
}

static void call_end(struct call *call)
{
    if (call->socket >= 0)
        close(call->socket);
    call->socket = -1;
    free(call->frame.bytes);
    call->frame = (struct buffer){0};
}

static bool make_room(struct call *call)
{
    size_t size = wire_frame_size(call->prefix);
    if (size > MAX_RESPONSE_BYTES) {
        error_set(call->error, "the daemon's answer is malformed");
        return fail(call->answer, MESHFIT_UNREACHABLE);
    }
    call->frame.capacity = WIRE_PREFIX_BYTES + size;
    call->frame.bytes = malloc(call->frame.capacity);
    return call->frame.bytes || run_out(call->answer, call->error);
}

/* OUTCOME_DONE once the whole frame has come. */
static enum outcome call_receive(struct call *call, uint64_t until_us)
{
    struct buffer *frame = &call->frame;
    while (!frame->bytes || frame->size < frame->capacity) {
        struct pollfd waiting = {.fd = call->socket, .events = POLLIN};
        int ready = poll(&waiting, 1, system_wait_ms(until_us));
        if (ready < 0 && errno == EINTR)
            continue;
        if (ready <= 0)
            return OUTCOME_PENDING;
        ssize_t count =
            read(call->socket, (frame->bytes ? frame->bytes : call->prefix) + frame->size,
                 (frame->bytes ? frame->capacity : WIRE_PREFIX_BYTES) - frame->size);
        if (count <= 0) {
            call->cause = ECONNREFUSED; /* it may be restarting */
            error_set(call->error, "the daemon went away before it answered");
            REQUIRE(fail(call->answer, MESHFIT_UNREACHABLE));
        }
        frame->size += (size_t)count;
        REQUIRE(frame->bytes || frame->size < WIRE_PREFIX_BYTES || make_room(call));
    }
    return OUTCOME_DONE;
}

static uint64_t with_grace(uint64_t deadline_us)
{
    return deadline_us > NEVER - GRACE_US ? NEVER : deadline_us + GRACE_US;
}

bool ask(const char *socket_path, Control__Request request, uint64_t deadline_us,
         struct answer *answer, struct error *error)
{
    struct call call = {socket_path, request, answer, error, .socket = -1};
    uint64_t silent_us = system_now_us() + ANSWER_US, pause_us = 0;
    uint64_t until_us = MIN(silent_us, with_grace(deadline_us));
    while (!call_send(&call) && call.cause == EAGAIN && system_now_us() < until_us)
        back_off(&pause_us, until_us);
    enum outcome outcome = call.socket < 0 ? OUTCOME_FAILED : call_receive(&call, until_us);
    if (outcome == OUTCOME_PENDING) {
        error_set(error, "the daemon at %s does not answer", socket_path);
        fail(answer, until_us < silent_us ? MESHFIT_TIMED_OUT : MESHFIT_UNREACHABLE);
    }
    bool answered = outcome == OUTCOME_DONE && answer_read(answer, &call.frame, error);
    call_end(&call);
    return answered;
}

/* The status of the job that is being waited for, on a connection of its own. */
static bool glance(const struct call *call, uint64_t deadline_us)
{
    Control__Request request = call->request;
    struct error unused;
    request.command = CONTROL__REQUEST__COMMAND__STATUS;
    return ask(call->path, request, deadline_us, call->answer, &unused);
}

/* One look for the answer. A daemon that is not there may be starting or restarting. */
static enum outcome look(struct call *call, uint64_t *pause_us, uint64_t deadline_us)
{
    enum outcome outcome = OUTCOME_FAILED;
    uint64_t until_us = system_now_us() + LOOK_US;
    if (call->socket >= 0 || call_send(call))
        outcome = call_receive(call, MIN(until_us, deadline_us));
    if (outcome == OUTCOME_DONE)
        REQUIRE(answer_read(call->answer, &call->frame, call->error));
    if (outcome != OUTCOME_FAILED || !daemon_may_come(call->cause))
        return outcome;
    call_end(call);
    back_off(pause_us, deadline_us);
    return OUTCOME_PENDING;
}

/* The answer may come while the daemon is asked what holds it up, as when no time was given. */
static enum outcome look_a_last_time(struct call *call, uint64_t deadline_us)
{
    uint64_t pause_us = 0;
    bool connected = call->socket >= 0, seen = connected && glance(call, deadline_us);
    if (connected)
        error_set(call->error, "the daemon does not answer");
    enum outcome outcome = connected ? look(call, &pause_us, deadline_us) : OUTCOME_PENDING;
    if (outcome != OUTCOME_PENDING)
        return outcome;
    if (seen) {
        const char *message = call->answer->summary->message;
        error_set(call->error, "%s", *message ? message : "the job is still running");
    }
    error_wrap(call->error, "timed out");
    fail(call->answer, MESHFIT_TIMED_OUT);
    return OUTCOME_FAILED;
}

bool ask_until_ended(const char *socket_path, const char *name, const struct patience *patience,
                     struct answer *answer, struct error *error)
{
    struct call call = {socket_path, request_for(CONTROL__REQUEST__COMMAND__WAIT, name), answer,
                        error, .socket = -1};
    uint64_t pause_us = 0, deadline_us = patience->deadline_us;
    enum outcome outcome;
    while ((outcome = look(&call, &pause_us, deadline_us)) == OUTCOME_PENDING) {
        uint64_t now_us = system_now_us();
        if (patience->still_wanted && !patience->still_wanted(patience->context, error))
            break;
        if (now_us >= deadline_us) {
            outcome = look_a_last_time(&call, deadline_us);
            break;
        }
        if (patience->show && call.socket >= 0 && glance(&call, now_us))
            patience->show(answer->summary);
    }
    if (patience->show)
        patience->show(NULL);
    call_end(&call);
    return outcome == OUTCOME_DONE;
}
