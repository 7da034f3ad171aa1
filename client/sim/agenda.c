#include "sim/agenda.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

static bool is_before(const struct appointment *a, const struct appointment *b)
{
    return a->time_us != b->time_us ? a->time_us < b->time_us : a->order < b->order;
}

void agenda_add(struct agenda *agenda, uint64_t time_us, const struct event *event,
                const uint8_t *bytes)
{
    struct appointment added = {time_us, agenda->added++,
                                memory_resize(NULL, sizeof *event + event->size, 1)};
    *added.event = *event;
    if (bytes)
        memcpy(added.event->bytes, bytes, event->size);
    agenda->heap = memory_reserve(agenda->heap, &agenda->capacity, agenda->count + 1, sizeof added);
    size_t at = agenda->count++;
    for (; at && is_before(&added, &agenda->heap[(at - 1) / 2]); at = (at - 1) / 2)
        agenda->heap[at] = agenda->heap[(at - 1) / 2];
    agenda->heap[at] = added;
}

struct appointment agenda_take(struct agenda *agenda)
{
    struct appointment *heap = agenda->heap, first = heap[0], last = heap[--agenda->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < agenda->count; at = child) {
        child += child + 1 < agenda->count && is_before(&heap[child + 1], &heap[child]);
        if (!is_before(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first;
}

void agenda_free(struct agenda *agenda)
{
    for (size_t i = 0; i < agenda->count; i++)
        free(agenda->heap[i].event);
    free(agenda->heap);
    *agenda = (struct agenda){0};
}
