#include "runtime/stream.h"

#include <netinet/tcp.h>
#include <stdlib.h>

#include "base/memory.h"
#include "runtime/network.h"
#include "runtime/system.h"

enum { KEEPALIVE_SECONDS = 20 };

struct stream {
    uv_tcp_t tcp;
    uv_getaddrinfo_t lookup;
    uv_connect_t connect;
    struct network *network;
    struct connection *connection; /* NULL once disowned */
    struct endpoint endpoint;
    unsigned turn;
    unsigned holds; /* the handle, and any look-up under way */
};

void lend_read_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    static char bytes[64 << 10];
    (void)handle;
    (void)suggested;
    *buffer = uv_buf_init(bytes, sizeof bytes);
}

/* A failed write needs no handling here: reading reports the same fault. */
static void on_written(uv_write_t *request, int status)
{
    (void)status;
    free(request);
}

void write_or_queue(uv_stream_t *handle, const uint8_t *bytes, size_t size)
{
    uv_buf_t buffer = {.base = (char *)bytes, .len = size};
    int taken = uv_try_write(handle, &buffer, 1);
    buffer.len -= (size_t)MAX(taken, 0);
    if (!buffer.len)
        return;
    uv_write_t *request = memory_resize(NULL, sizeof *request + buffer.len, 1);
    buffer.base = memcpy(request + 1, bytes + MAX(taken, 0), buffer.len);
    if (uv_write(request, handle, &buffer, 1, on_written))
        free(request);
}

void stream_write(struct stream *stream, const uint8_t *bytes, size_t size)
{
    write_or_queue((uv_stream_t *)&stream->tcp, bytes, size);
}

size_t stream_backlog(const struct stream *stream)
{
    return uv_stream_get_write_queue_size((const uv_stream_t *)&stream->tcp);
}

static void let_go(struct stream *stream)
{
    if (!--stream->holds)
        free(stream);
}

static void on_closed(uv_handle_t *handle)
{
    let_go(handle->data);
}

void stream_disown(struct stream *stream)
{
    stream->connection = NULL;
    uv_read_stop((uv_stream_t *)&stream->tcp);
}

void stream_close(struct stream *stream)
{
    if (stream->holds > 1)
        uv_cancel((uv_req_t *)&stream->lookup);
    uv_close((uv_handle_t *)&stream->tcp, on_closed);
}

static void report_broken(struct stream *stream, int status)
{
    const char *reason = status == UV_EOF ? "it closed the connection" : uv_strerror(status);
    mesh_on_closed(stream->network->mesh, system_now_us(), stream->connection, reason);
    network_close_stream(stream->network, stream);
}

static void on_read(uv_stream_t *handle, ssize_t size, const uv_buf_t *buffer)
{
    struct stream *stream = handle->data;
    if (size < 0)
        report_broken(stream, (int)size);
    else if (size > 0)
        mesh_on_bytes(stream->network->mesh, system_now_us(), stream->connection,
                      (uint8_t *)buffer->base, (size_t)size);
}

static struct stream *stream_new(struct network *network)
{
    struct stream *stream = NEW(struct stream, 1);
    uv_tcp_init(network->loop, &stream->tcp);
    stream->tcp.data = stream->lookup.data = stream->connect.data = stream;
    stream->network = network;
    stream->holds = 1;
    return stream;
}

static void start_reading(struct stream *stream)
{
    /* Datagrams may keep a session alive whose stream has died, as when an address changes. */
    uv_os_fd_t file;
    unsigned timeout_ms = 1000 * 2 * KEEPALIVE_SECONDS;
    if (uv_fileno((uv_handle_t *)&stream->tcp, &file) == 0)
        setsockopt(file, IPPROTO_TCP, TCP_USER_TIMEOUT, &timeout_ms, sizeof timeout_ms);
    uv_tcp_nodelay(&stream->tcp, 1);
    uv_tcp_keepalive(&stream->tcp, 1, KEEPALIVE_SECONDS);
    uv_read_start((uv_stream_t *)&stream->tcp, lend_read_buffer, on_read);
}

void stream_accept(struct network *network, uv_stream_t *listener)
{
    struct stream *stream = stream_new(network);
    if (uv_accept(listener, (uv_stream_t *)&stream->tcp)) {
        stream_close(stream);
        return;
    }
    stream->connection = mesh_on_accept(network->mesh, system_now_us(), stream);
    start_reading(stream);
}

static void on_connected(uv_connect_t *request, int status)
{
    struct stream *stream = request->data;
    if (stream->connection && status) {
        report_broken(stream, status);
    } else if (stream->connection) {
        start_reading(stream);
        mesh_on_connected(stream->network->mesh, system_now_us(), stream->connection,
                          &stream->endpoint);
    }
}

static int connect_to(struct stream *stream, const struct addrinfo *first)
{
    const struct addrinfo *chosen = first;
    for (unsigned skip = stream->turn % 60; skip; skip--)
        chosen = chosen->ai_next ? chosen->ai_next : first;
    stream->endpoint = endpoint_of(chosen->ai_addr);
    return uv_tcp_connect(&stream->connect, &stream->tcp, chosen->ai_addr, on_connected);
}

static void on_resolved(uv_getaddrinfo_t *request, int status, struct addrinfo *results)
{
    struct stream *stream = request->data;
    if (stream->connection && (status || (status = connect_to(stream, results))))
        report_broken(stream, status);
    uv_freeaddrinfo(results);
    let_go(stream);
}

/* A numeric address needs no thread. If connecting to it fails at once, the look-up goes ahead
 * all the same, because the failure must not be reported from inside this call. */
struct stream *stream_dial(struct network *network, struct connection *connection,
                           const struct address *address, unsigned turn)
{
    struct stream *stream = stream_new(network);
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICHOST},
                    *numeric = NULL;
    stream->connection = connection;
    stream->turn = turn;
    bool connecting = getaddrinfo(address->host, address->port, &hints, &numeric) == 0 &&
                      connect_to(stream, numeric) == 0;
    uv_freeaddrinfo(numeric);
    hints.ai_flags = 0;
    if (!connecting && uv_getaddrinfo(network->loop, &stream->lookup, on_resolved, address->host,
                                      address->port, &hints) == 0)
        stream->holds++;
    return stream;
}
