#include "runtime/function_socket.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/bounds.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"
#include "base/vector.h"
#include "runtime/system.h"

#define MAGIC "meshfitf"
#define MOST_ROWS (UINT64_C(1) << 40)

enum {
    PROTOCOL_VERSION = 1,
    EVALUATE = 1, /* the only request */
    MOST_TEXT_BYTES = 800,
    USUAL_CALL_SECONDS = 60,
    GREETING_US = 5000000, /* a process that takes longer is busy with an earlier call */
    GLANCE_MS = 100,       /* between looks at whether the answer is still wanted */
};

/* Both ends are on one machine, so numbers are in its own byte order. */
struct greeting {
    char magic[sizeof MAGIC - 1];
    uint64_t protocol, size, rows, version_bytes;
};

struct reply {
    uint64_t error_bytes;
    double value;
};

struct function_socket {
    struct served_function function;
    char *path;
    int file;
    double seconds;
    uint64_t deadline_us;
    struct pulse *pulse;
};

#define FAULT(self, format, ...)                                                                   \
    FAIL(&(self)->function.fault, "the function at %s " format, (self)->path, __VA_ARGS__)

/* Moving bytes */

static bool await_socket(struct function_socket *self, short event)
{
    struct pollfd watched = {.fd = self->file, .events = event};
    while (poll(&watched, 1, GLANCE_MS) <= 0) {
        if (system_now_us() >= self->deadline_us)
            return FAULT(
                self, "has not answered for %g s; if it needs longer, raise `timeout` in [plugin]",
                self->seconds);
        if (pulse_is_unwanted(self->pulse))
            return FAULT(self, "%s", "is no longer wanted");
    }
    return true;
}

static bool lose(struct function_socket *self)
{
    return FAULT(self, "%s", "has gone away: its process has ended or crashed");
}

static bool receive(struct function_socket *self, void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t more = recv(self->file, (char *)bytes + done, size - done, 0);
        if (more == 0 || (more < 0 && errno != EAGAIN && errno != EINTR))
            return lose(self);
        if (more < 0 && !await_socket(self, POLLIN))
            return false;
        done += (size_t)MAX(more, 0);
    }
    return true;
}

static bool send_request(struct function_socket *self, const double *x)
{
    uint64_t request = EVALUATE;
    struct iovec parts[] = {{&request, sizeof request},
                            {(double *)x, self->function.size * sizeof *x}};
    while (parts[1].iov_len) {
        ssize_t sent =
            sendmsg(self->file, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2}, MSG_NOSIGNAL);
        if (sent < 0 && errno != EAGAIN && errno != EINTR)
            return lose(self);
        if (sent < 0 && !await_socket(self, POLLOUT))
            return false;
        for (size_t i = 0, left = (size_t)MAX(sent, 0); i < COUNT_OF(parts); i++) {
            size_t taken = MIN(left, parts[i].iov_len);
            parts[i] = (struct iovec){(char *)parts[i].iov_base + taken, parts[i].iov_len - taken};
            left -= taken;
        }
    }
    return true;
}

/* A call */

/* Returns whether the answer can be used. */
static bool check_answer(struct function_socket *self, const double *x, double value,
                         const double *gradient)
{
    size_t n = self->function.size, wrong = 0;
    if (value == HUGE_VAL || (isfinite(value) && vector_is_finite(n, gradient)))
        return true;
    while (wrong < n && !isnan(gradient[wrong]))
        wrong++;
    if (isfinite(value) && wrong == n) /* an overflow, from which a method may step back */
        return true;
    if (self->function.is_probed)
        return false;
    struct error part = {"its value"};
    if (isfinite(value))
        error_set(&part, "entry %zu of its gradient, from 0", wrong);
    return FAULT(self,
                 "returned %s for %s, at an x whose largest entry is %.3g in size; outside its "
                 "domain it may return a value of +inf",
                 isinf(value) ? "-inf" : "NaN", part.text, vector_peak(n, x));
}

static bool call(struct function_socket *self, const double *x, double *value, double *gradient)
{
    struct reply reply;
    char text[MOST_TEXT_BYTES + 1] = {0};
    self->deadline_us = system_now_us() + (uint64_t)(self->seconds * SECOND_US);
    if (!send_request(self, x) || !await_socket(self, POLLIN) ||
        !receive(self, &reply, sizeof reply))
        return false;
    if (reply.error_bytes)
        return receive(self, text, MIN(reply.error_bytes, MOST_TEXT_BYTES)) &&
               FAULT(self, "failed: %s", text);
    *value = reply.value;
    return receive(self, gradient, self->function.size * sizeof *gradient) &&
           check_answer(self, x, *value, gradient);
}

/* A function is not to blame for what it makes of an x that has overflowed, so it gets none. */
static double evaluate(struct served_function *function, const double *x, double *gradient)
{
    double value = HUGE_VAL;
    if (*function->fault.text || !vector_is_finite(function->size, x) ||
        !call((struct function_socket *)function, x, &value, gradient))
        value = HUGE_VAL;
    for (size_t i = 0; value == HUGE_VAL && i < function->size; i++)
        gradient[i] = HUGE_VAL;
    return value;
}

/* Opening */

static void close_function(struct served_function *function)
{
    struct function_socket *self = (struct function_socket *)function;
    close(self->file);
    free(function->version);
    free(function->start);
    free(self->path);
    free(self);
}

static bool take_greeting(struct function_socket *self, const struct greeting *greeting)
{
    struct served_function *function = &self->function;
    if (memcmp(greeting->magic, MAGIC, sizeof greeting->magic) != 0)
        return FAULT(self, "%s", "is none: something other than meshfit.serve answers there");
    if (greeting->protocol != PROTOCOL_VERSION)
        return FAULT(self, "speaks another version of the protocol than %d; upgrade meshfit",
                     PROTOCOL_VERSION);
    if (!greeting->size || greeting->size > MAX_FEATURES)
        return FAULT(self, "must have from 1 to %d unknowns", MAX_FEATURES);
    if (!greeting->rows || greeting->rows > MOST_ROWS || greeting->version_bytes > MOST_TEXT_BYTES)
        return FAULT(self, "must have from 1 to 2^40 rows, and a version of at most %d bytes",
                     MOST_TEXT_BYTES);
    function->size = greeting->size;
    function->rows = greeting->rows;
    function->version = NEW(char, greeting->version_bytes + 1);
    function->start = NEW(double, function->size);
    if (!receive(self, function->version, greeting->version_bytes) ||
        !receive(self, function->start, function->size * sizeof(double)))
        return false;
    text_make_printable(function->version);
    return vector_is_finite(function->size, function->start) ||
           FAULT(self, "%s", "has a start that is not finite");
}

enum outcome function_socket_open(const char *path, double seconds, struct pulse *pulse,
                                  struct served_function **function, struct error *error)
{
    int file = system_unix_socket(path, false), cause = errno;
    if (file < 0) {
        error_set(error, "no function is served at %s: %s", path, strerror(cause));
        return cause == ENOENT || cause == ECONNREFUSED || cause == EAGAIN ? OUTCOME_PENDING
                                                                           : OUTCOME_FAILED;
    }
    struct greeting greeting;
    struct function_socket *self = NEW(struct function_socket, 1);
    *self = (struct function_socket){.function = {.evaluate = evaluate, .close = close_function},
                                     .path = text_copy(path),
                                     .file = file,
                                     .seconds = seconds > 0 ? seconds : USUAL_CALL_SECONDS,
                                     .deadline_us = system_now_us() + GREETING_US,
                                     .pulse = pulse};
    bool greets = receive(self, &greeting, sizeof greeting);
    self->deadline_us = system_now_us() + (uint64_t)(self->seconds * SECOND_US);
    if (greets && take_greeting(self, &greeting)) {
        *function = &self->function;
        return OUTCOME_DONE;
    }
    if (greets)
        *error = self->function.fault;
    else
        error_set(error, "the function at %s is busy, or does not answer", path);
    close_function(&self->function);
    return greets ? OUTCOME_FAILED : OUTCOME_PENDING;
}
