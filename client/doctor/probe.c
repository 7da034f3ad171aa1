#include "doctor/probe.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <sodium.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "runtime/system.h"

enum { PING_GAP_US = 5000, SHORT_PING_BYTES = 16, LEAST_LINGER_US = 200000 };

struct line {
    struct probe *probe;
    int tcp, udp;
    struct key_pair keys;
    struct noise noise;
    struct session session;
    uint64_t handshake_us;
};

static bool give_up(struct probe *probe, enum probe_fault fault, const char *detail)
{
    probe->fault = fault;
    return FAIL(&probe->detail, "%s", detail);
}

static bool is_ready(int file, short events, uint64_t deadline_us)
{
    errno = ETIMEDOUT;
    return poll(&(struct pollfd){file, events, 0}, 1, system_wait_ms(deadline_us)) > 0;
}

/* The socket, or -1 with errno set. */
static int connect_to(const struct addrinfo *to, int type, uint64_t deadline_us)
{
    int file = socket(to->ai_family, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), cause;
    if (file < 0 || connect(file, to->ai_addr, to->ai_addrlen) == 0)
        return file;
    if (errno != EINPROGRESS || !is_ready(file, POLLOUT, deadline_us) ||
        getsockopt(file, SOL_SOCKET, SO_ERROR, &cause, &(socklen_t){sizeof cause}) != 0)
        cause = errno;
    if (cause)
        close(file);
    errno = cause;
    return cause ? -1 : file;
}

static bool dial(struct line *line)
{
    struct probe *probe = line->probe;
    struct address address;
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM}, *found;
    address_parse(probe->site->cluster.addresses.items[probe->node], &address, &probe->detail);
    int status = getaddrinfo(address.host, address.port, &hints, &found);
    if (status)
        return give_up(probe, PROBE_NO_HOST, gai_strerror(status));
    for (const struct addrinfo *to = found; to && line->tcp < 0; to = to->ai_next) {
        line->tcp = connect_to(to, SOCK_STREAM, system_now_us() + probe->patience_us);
        status = status == ECONNREFUSED ? status : errno;
        line->udp = line->tcp < 0 ? -1 : connect_to(to, SOCK_DGRAM, 0);
    }
    freeaddrinfo(found);
    return line->tcp >= 0 || give_up(probe, status == ECONNREFUSED ? PROBE_REFUSED : PROBE_NO_ROUTE,
                                     strerror(status));
}

static bool receive(struct line *line, uint8_t *bytes, size_t size)
{
    uint64_t deadline_us = system_now_us() + line->probe->patience_us;
    for (ssize_t count; size; bytes += count, size -= (size_t)count) {
        if (!is_ready(line->tcp, POLLIN, deadline_us))
            return give_up(line->probe, PROBE_STRANGER, "takes the connection, but says nothing");
        if ((count = read(line->tcp, bytes, size)) <= 0)
            return give_up(line->probe, PROBE_HUNG_UP, "hung up during the handshake");
    }
    return true;
}

/* Sends a frame, and replaces it with the body of the answer. */
static bool converse(struct line *line, uint8_t frame[MAX_HANDSHAKE_BYTES], size_t *size)
{
    send(line->tcp, frame, *size, MSG_NOSIGNAL);
    if (!receive(line, frame, FRAME_PREFIX_BYTES))
        return false;
    *size = frame_size(frame);
    return *size <= MAX_HANDSHAKE_BYTES
               ? receive(line, frame, *size)
               : give_up(line->probe, PROBE_STRANGER, "answers, but is not meshfit");
}

static bool greet(struct line *line)
{
    struct probe *probe = line->probe;
    const struct cluster *cluster = &probe->site->cluster;
    uint8_t frame[MAX_HANDSHAKE_BYTES], payload[MAX_HANDSHAKE_BYTES];
    struct hello hello = {.probe = true};
    struct key ephemeral;
    struct arena arena = {0};
    randombytes_buf(&ephemeral, sizeof ephemeral);
    hello_start(&line->noise, &line->keys, &cluster->keys[probe->node], &ephemeral);
    sodium_memzero(&ephemeral, sizeof ephemeral);
    size_t size = hello_write(&line->noise, cluster, &hello, frame);
    uint64_t start_us = system_now_us();
    if (!size)
        return give_up(probe, PROBE_HUNG_UP, "has a key that cannot be used");
    if (!converse(line, frame, &size))
        return false;
    line->handshake_us = system_now_us() - start_us;
    if (!noise_read_second(&line->noise, frame, size, payload))
        return give_up(probe, PROBE_STRANGER, "answers, but does not hold the key");
    enum reject reason =
        hello_read(&arena, cluster, payload, size - NOISE_SECOND_OVERHEAD, &hello, &probe->detail);
    arena_free(&arena);
    probe->release = hello.release;
    if (reason == REJECT_VERSION)
        hello_explain_version(&hello.release, cluster->names.items[probe->node],
                              probe->site->config.name, &probe->detail);
    if (reason)
        return give_up(probe, reason == REJECT_CLUSTER ? PROBE_CLUSTER : PROBE_VERSION,
                       reason == REJECT_MALFORMED ? "its greeting is malformed"
                                                  : probe->detail.text);
    session_start(&line->session, &line->noise, 0, hello.session);
    size = session_seal_frame(&line->session, frame, 0);
    return converse(line, frame, &size);
}

/* A ping holds the time at which it left. */
static void hear_echoes(struct line *line, uint64_t until_us)
{
    struct probe *probe = line->probe;
    uint8_t sealed[MAX_DATAGRAM_BYTES], plain[MAX_DATAGRAM_BYTES];
    while (probe->echoes[0] + probe->echoes[1] < 2 * PROBE_PINGS && system_now_us() < until_us &&
           is_ready(line->udp, POLLIN, until_us)) {
        ssize_t count = recv(line->udp, sealed, sizeof sealed, 0);
        size_t size;
        uint64_t sent_us;
        if (count <= 0 ||
            session_open_datagram(&line->session, sealed, (size_t)count, plain, &size) ||
            size < sizeof sent_us)
            continue;
        memcpy(&sent_us, plain, sizeof sent_us);
        probe->round_trip_us = MIN(probe->round_trip_us, system_now_us() - sent_us);
        probe->echoes[size > SHORT_PING_BYTES]++;
    }
}

static void ping(struct line *line)
{
    uint8_t plain[MAX_DATAGRAM_BYTES - MIN_DATAGRAM_BYTES] = {0}, sealed[MAX_DATAGRAM_BYTES];
    line->probe->round_trip_us = NEVER;
    for (int i = 0; i < 2 * PROBE_PINGS; i++) {
        uint64_t now_us = system_now_us();
        memcpy(plain, &now_us, sizeof now_us);
        send(line->udp, sealed,
             session_seal_datagram(&line->session, plain, i % 2 ? sizeof plain : SHORT_PING_BYTES,
                                   sealed),
             0);
        hear_echoes(line, now_us + PING_GAP_US);
    }
    hear_echoes(line, system_now_us() + MIN(4 * line->handshake_us + 5 * LEAST_LINGER_US,
                                            line->probe->patience_us + LEAST_LINGER_US));
}

void probe_run(struct probe *probe)
{
    struct line line = {probe, -1, -1, .keys = key_pair_from(&probe->site->secret)};
    if (dial(&line) && greet(&line))
        ping(&line);
    if (line.tcp >= 0)
        close(line.tcp);
    if (line.udp >= 0)
        close(line.udp);
    sodium_memzero(&line, sizeof line);
}
