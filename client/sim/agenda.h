/* The simulator's events, by time. Those at the same time keep the order they were added in. */
#ifndef MESHFIT_CLIENT_SIM_AGENDA_H
#define MESHFIT_CLIENT_SIM_AGENDA_H

#include <stddef.h>
#include <stdint.h>

enum event_type {
    EVENT_TIMER,
    EVENT_WORK_DONE,
    EVENT_SAVED,
    EVENT_DATAGRAM,
    EVENT_ACCEPT,
    EVENT_CONNECTED,
    EVENT_BYTES,
    EVENT_CLOSED
};

struct event {
    enum event_type type;
    size_t node, from;
    struct pipe_end *end; /* of a stream, at `node` */
    uint64_t serial; /* its place on that stream; or for a node's own event, which life it is of */
    size_t size;
    uint8_t bytes[];
};

struct appointment {
    uint64_t time_us, order;
    struct event *event;
};

struct agenda {
    struct appointment *heap;
    size_t count, capacity;
    uint64_t added;
};

/* Adds a copy of the event, with `event->size` bytes from `bytes`. */
void agenda_add(struct agenda *agenda, uint64_t time_us, const struct event *event,
                const uint8_t *bytes);

/* The caller frees the event. There must be one. */
struct appointment agenda_take(struct agenda *agenda);
void agenda_free(struct agenda *agenda);

#endif
