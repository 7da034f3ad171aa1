#include "sim/fabric.h"

#include <stdlib.h>

#include "base/memory.h"

struct pipe_end {
    size_t node;
    struct pipe_end *other;
    struct connection *connection; /* NULL before it is accepted and after it is closed */
    uint64_t arrival_us;           /* of the last thing sent toward this end */
};

/* A stream. It lasts as long as the world, since events may still refer to it. */
struct pipe {
    struct pipe_end ends[2];
    struct pipe *next;
};

static struct wire *wire_between(struct world *world, size_t from, size_t to)
{
    const struct topology *topology = &world->setup.cluster->topology;
    return &world->wires[topology->start[from] + topology_port(topology, from, to)];
}

static struct endpoint endpoint_for(size_t node)
{
    struct endpoint endpoint = {0};
    memcpy(endpoint.bytes, &node, sizeof node);
    return endpoint;
}

static void send_along(struct world *world, struct pipe_end *from, enum event_type type,
                       const uint8_t *bytes, size_t size)
{
    struct pipe_end *to = from->other;
    uint64_t arrival_us = wire_carry_stream(wire_between(world, from->node, to->node),
                                            &world->setup.conditions, world->now_us, size);
    to->arrival_us = MAX(to->arrival_us, arrival_us);
    agenda_add(&world->agenda, to->arrival_us,
               &(struct event){
                   .type = type, .node = to->node, .from = from->node, .end = to, .size = size},
               bytes);
}

static void *dial(void *context, size_t node, struct connection *connection)
{
    struct host *host = context;
    struct pipe *pipe = NEW(struct pipe, 1);
    *pipe = (struct pipe){{{.node = host->index, .other = &pipe->ends[1], .connection = connection},
                           {.node = node, .other = &pipe->ends[0]}},
                          host->world->pipes};
    host->world->pipes = pipe;
    send_along(host->world, &pipe->ends[0], EVENT_ACCEPT, NULL, 0);
    return &pipe->ends[0];
}

static void close_stream(void *context, void *stream)
{
    struct pipe_end *end = stream;
    end->connection = NULL;
    send_along(((struct host *)context)->world, end, EVENT_CLOSED, NULL, 0);
}

static void write_stream(void *context, void *stream, const uint8_t *bytes, size_t size)
{
    send_along(((struct host *)context)->world, stream, EVENT_BYTES, bytes, size);
}

/* The socket's buffer and TCP's window are left out: a stream takes all that it is given. */
static size_t backlog(void *context, void *stream)
{
    (void)context;
    (void)stream;
    return 0;
}

static void send_datagram(void *context, const struct endpoint *to, const uint8_t *bytes,
                          size_t size)
{
    struct host *host = context;
    struct world *world = host->world;
    struct event event = {.type = EVENT_DATAGRAM, .from = host->index, .size = size};
    uint64_t arrivals_us[2];
    memcpy(&event.node, to->bytes, sizeof event.node);
    size_t copies = wire_carry_datagram(wire_between(world, host->index, event.node),
                                        &world->setup.conditions, world->now_us, size, arrivals_us);
    for (size_t i = 0; i < copies; i++)
        agenda_add(&world->agenda, arrivals_us[i], &event, bytes);
}

static void log_nothing(void *context, const char *line)
{
    (void)context;
    (void)line;
}

struct driver fabric_driver(struct host *host)
{
    return (struct driver){host,    dial,          close_stream, write_stream,
                           backlog, send_datagram, log_nothing};
}

void fabric_deliver(struct world *world, const struct event *event)
{
    struct mesh *mesh = &world->hosts[event->node].node->mesh;
    struct endpoint from = endpoint_for(event->from);
    struct pipe_end *end = event->end;
    if (event->type == EVENT_DATAGRAM) {
        mesh_on_datagram(mesh, world->now_us, &from, event->bytes, event->size);
    } else if (event->type == EVENT_ACCEPT) {
        end->connection = mesh_on_accept(mesh, world->now_us, end);
        send_along(world, end, EVENT_CONNECTED, NULL, 0);
    } else if (!end->connection) {
        return;
    } else if (event->type == EVENT_CONNECTED) {
        mesh_on_connected(mesh, world->now_us, end->connection, &from);
    } else if (event->type == EVENT_BYTES) {
        mesh_on_bytes(mesh, world->now_us, end->connection, event->bytes, event->size);
    } else {
        mesh_on_closed(mesh, world->now_us, end->connection, "it closed the connection");
        end->connection = NULL;
    }
}

void fabric_free(struct world *world)
{
    for (struct pipe *pipe; (pipe = world->pipes); free(pipe))
        world->pipes = pipe->next;
}
