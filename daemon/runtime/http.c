#include "runtime/http.h"

#include <ctype.h>
#include <http_parser.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/clock.h"
#include "base/memory.h"
#include "config/address.h"
#include "runtime/log.h"
#include "runtime/stream.h"
#include "runtime/system.h"
#include "show/routes.h"

struct http_client {
    uv_tcp_t tcp;
    uv_shutdown_t shutdown;
    struct http *http;
    struct http_client *next;
    uint64_t deadline_us;

    http_parser parser;
    size_t received;
    struct buffer url, field, host;
    bool in_value, complete, answered;
};

static void free_client(uv_handle_t *handle)
{
    struct http_client *client = handle->data;
    buffer_free(&client->url);
    buffer_free(&client->field);
    buffer_free(&client->host);
    free(client);
}

static void drop_client(struct http_client *client)
{
    struct http_client **at = &client->http->clients;
    if (uv_is_closing((uv_handle_t *)&client->tcp))
        return;
    while (*at != client)
        at = &(*at)->next;
    *at = client->next;
    client->http->client_count--;
    uv_close((uv_handle_t *)&client->tcp, free_client);
}

/* The request's head, which may come in any number of pieces */

static int on_url(http_parser *parser, const char *at, size_t size)
{
    buffer_append(&((struct http_client *)parser->data)->url, at, size);
    return 0;
}

static int on_field(http_parser *parser, const char *at, size_t size)
{
    struct http_client *client = parser->data;
    buffer_truncate(&client->field, client->in_value ? 0 : client->field.size);
    buffer_append(&client->field, at, size);
    client->in_value = false;
    return 0;
}

static int on_value(http_parser *parser, const char *at, size_t size)
{
    struct http_client *client = parser->data;
    if (strcasecmp(buffer_text(&client->field), "host") == 0)
        buffer_append(&client->host, at, size);
    client->in_value = true;
    return 0;
}

static int on_head(http_parser *parser)
{
    ((struct http_client *)parser->data)->complete = true;
    return -1; /* nothing after the head is wanted */
}

/* The answer */

/* A web page elsewhere can point a name of its own at 127.0.0.1, and then read the answers. */
static bool is_local_name(char *host)
{
    struct in_addr unused;
    if (*host != '[')
        host[strcspn(host, ":")] = 0;
    return !*host || *host == '[' || strcasecmp(host, "localhost") == 0 ||
           uv_inet_pton(AF_INET, host, &unused) == 0;
}

/* In place. An escape that is malformed, or stands for a zero byte, stays as it is. */
static char *percent_decode(char *text)
{
    char *out = text;
    for (const char *in = text; *in; out++) {
        bool escaped =
            *in == '%' && isxdigit((unsigned char)in[1]) && isxdigit((unsigned char)in[2]);
        long byte = escaped ? strtol((char[]){in[1], in[2], 0}, NULL, 16) : 0;
        *out = (char)(byte ? byte : *in);
        in += byte ? strlen("%XX") : 1;
    }
    *out = 0;
    return text;
}

/* Cuts the URL down to its path, and returns the query's first `name`, or NULL. */
static const char *take_name(char *url)
{
    url[strcspn(url, "#")] = 0;
    strsep(&url, "?");
    for (char *parameter; (parameter = strsep(&url, "&"));)
        if (text_equal(strsep(&parameter, "="), "name"))
            return parameter ? percent_decode(parameter) : "";
    return NULL;
}

static void choose_reply(struct http_client *client, struct reply *reply)
{
    char *path = buffer_text(&client->url);
    const char *name = take_name(path);
    if (!client->complete)
        reply_text(reply, HTTP_STATUS_BAD_REQUEST, "the request is malformed or too long");
    else if (client->parser.method != HTTP_GET && client->parser.method != HTTP_HEAD)
        reply_text(reply, HTTP_STATUS_METHOD_NOT_ALLOWED, "this listener is read-only");
    else if (client->http->on_loopback && !is_local_name(buffer_text(&client->host)))
        reply_text(reply, HTTP_STATUS_FORBIDDEN, "ask for localhost, or for an IP address");
    else
        routes_reply(client->http->node, system_now_us(), path, name, reply);
}

static void on_shut_down(uv_shutdown_t *request, int status)
{
    struct http_client *client = request->handle->data;
    if (status || !uv_is_active((uv_handle_t *)&client->tcp))
        drop_client(client);
}

static void answer(struct http_client *client)
{
    uv_stream_t *stream = (uv_stream_t *)&client->tcp;
    struct reply reply = {0};
    struct buffer out = {0};
    choose_reply(client, &reply);
    buffer_print(&out,
                 "HTTP/1.1 %d %s\r\nContent-Type: %s; charset=utf-8\r\nContent-Length: %zu\r\n"
                 "Allow: GET, HEAD\r\nCache-Control: no-store\r\nConnection: close\r\n"
                 "Content-Security-Policy: default-src 'self'; img-src data:; "
                 "frame-ancestors 'none'\r\nX-Content-Type-Options: nosniff\r\n",
                 reply.status, http_status_str((enum http_status)reply.status), reply.type,
                 reply.body.size);
    if (*reply.warning.text) /* an error has no control characters */
        buffer_print(&out, "Meshfit-Warning: %s\r\n", reply.warning.text);
    buffer_print(&out, "\r\n");
    if (client->parser.method != HTTP_HEAD)
        buffer_append(&out, reply.body.bytes, reply.body.size);
    buffer_free(&reply.body);
    write_or_queue(stream, out.bytes, out.size);
    buffer_free(&out);
    client->answered = true;
    if (uv_shutdown(&client->shutdown, stream, on_shut_down))
        drop_client(client);
}

/* Reading goes on after the answer, since closing with bytes unread would reset the connection. */
static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *buffer)
{
    static const http_parser_settings callbacks = {.on_url = on_url,
                                                   .on_header_field = on_field,
                                                   .on_header_value = on_value,
                                                   .on_headers_complete = on_head};
    struct http_client *client = stream->data;
    if (size < 0 && (size != UV_EOF || !uv_stream_get_write_queue_size(stream)))
        drop_client(client);
    if (size <= 0 || client->answered)
        return;
    size_t taken = MIN((size_t)size, MAX_HTTP_HEAD_BYTES - client->received);
    client->received += taken;
    http_parser_execute(&client->parser, &callbacks, buffer->base, taken);
    if (client->parser.http_errno || client->received == MAX_HTTP_HEAD_BYTES)
        answer(client);
}

/* When there is no room, the client that has had the longest goes. */
static void on_connection(uv_stream_t *listener, int status)
{
    struct http *http = listener->data;
    if (status)
        return;
    if (http->client_count == MAX_HTTP_CLIENTS)
        drop_client(http->clients);
    struct http_client *client = NEW(struct http_client, 1), **end = &http->clients;
    uv_stream_t *stream = (uv_stream_t *)&client->tcp;
    uv_tcp_init(listener->loop, &client->tcp);
    http_parser_init(&client->parser, HTTP_REQUEST);
    client->tcp.data = client->parser.data = client;
    client->http = http;
    client->deadline_us = system_now_us() + MAX_HTTP_SECONDS * SECOND_US;
    while (*end)
        end = &(*end)->next;
    *end = client;
    http->client_count++;
    if (uv_accept(listener, stream) || uv_read_start(stream, lend_read_buffer, on_read))
        drop_client(client);
}

static bool is_loopback(const struct sockaddr *address)
{
    return address->sa_family == AF_INET
               ? ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == 127
               : IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
}

bool http_open(struct http *http, uv_loop_t *loop, const char *address, struct error *error)
{
    struct address parts;
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE}, *found;
    if (!address_parse_local(address, &parts, error))
        return false;
    int status = getaddrinfo(*parts.host ? parts.host : NULL, parts.port, &hints, &found);
    if (status)
        return FAIL(error, "cannot serve HTTP on %s: %s", address, gai_strerror(status));
    uv_tcp_init(loop, &http->listener);
    http->listener.data = http;
    http->listening = true;
    http->on_loopback = is_loopback(found->ai_addr);
    status = uv_tcp_bind(&http->listener, found->ai_addr, 0);
    freeaddrinfo(found);
    status = status ? status : uv_listen((uv_stream_t *)&http->listener, SOMAXCONN, on_connection);
    if (status)
        return FAIL(error, "cannot serve HTTP on %s: %s; free the port, or change `http`", address,
                    uv_strerror(status));
    log_line(SEVERITY_INFO, "the status page is on port %s of %s", parts.port,
             *parts.host ? parts.host : "all addresses");
    return true;
}

uint64_t http_tick(struct http *http, uint64_t now_us)
{
    while (http->clients && http->clients->deadline_us <= now_us)
        drop_client(http->clients);
    return http->clients ? http->clients->deadline_us : NEVER;
}

void http_close(struct http *http)
{
    http_tick(http, NEVER);
    if (http->listening)
        uv_close((uv_handle_t *)&http->listener, NULL);
    http->listening = false;
}
