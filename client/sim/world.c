#include "sim/world.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "runtime/library.h"
#include "sim/fabric.h"

/* A slice takes virtual time in step with its arithmetic, so that no real clock is involved. */
enum { SLICE_US = 5, MULTIPLICATIONS_A_US = 1000 };

static bool load(void *context, const char *name, bool held_out, struct reading *reading,
                 struct table *table, struct error *error)
{
    const struct host *host = context;
    (void)name;
    return host->world->setup.load(host->world->setup.context, host->index, held_out, reading,
                                   table, error);
}

static const struct meshfit_objective *load_plugin(void *context, const char *name,
                                                   struct error *error)
{
    (void)name;
    return library_load(((struct host *)context)->world->setup.plugin_path, error);
}

static void pass_trace(void *context, const struct trace_row *rows, size_t count)
{
    const struct world_setup *setup = &((struct host *)context)->world->setup;
    setup->trace(setup->context, rows, count);
}

static void schedule(struct host *host, enum event_type type, uint64_t time_us)
{
    agenda_add(&host->world->agenda, time_us, &(struct event){.type = type, .node = host->index},
               NULL);
}

static void take_turn(struct host *host)
{
    struct world *world = host->world;
    struct node *node = host->node;
    uint64_t deadline_us = node_tick(node, world->now_us);
    if (deadline_us < host->timer_us)
        schedule(host, EVENT_TIMER, host->timer_us = MAX(deadline_us, world->now_us + 1));
    if (node_take_work(node, world->now_us)) {
        double before = node->job->run.work;
        node_work(node);
        schedule(host, EVENT_WORK_DONE,
                 world->now_us + SLICE_US +
                     (uint64_t)(MAX(node->job->run.work - before, 0) / MULTIPLICATIONS_A_US));
    }
    world->ended -= host->ended;
    world->ended += host->ended = node_has_ended(node);
}

static void start_host(struct world *world, size_t index, struct random *random)
{
    const struct world_setup *setup = &world->setup;
    struct host *host = &world->hosts[index];
    *host = (struct host){.world = world, .index = index, .timer_us = NEVER};
    struct node_setup node = {
        .job = {.settings = setup->settings,
                .cluster = setup->cluster,
                .self = index,
                .resources = {.context = host,
                              .load = load,
                              .plugin = load_plugin,
                              .min_rows = setup->min_rows}},
        .secret = setup->secrets[index],
        .driver = fabric_driver(host),
        .trace = setup->trace && index == 0 ? pass_trace : NULL,
    };
    bytes_put(node.entropy.bytes, random_bits(random), sizeof(uint64_t));
    host->node = node_new(&node, world->now_us);
    schedule(host, EVENT_TIMER, world->now_us);
}

struct world *world_new(const struct world_setup *setup)
{
    const struct topology *topology = &setup->cluster->topology;
    size_t wires = topology->start[topology->nodes];
    struct world *world = NEW(struct world, 1);
    *world = (struct world){.setup = *setup,
                            .hosts = NEW(struct host, topology->nodes),
                            .wires = NEW(struct wire, wires),
                            .now_us = SECOND_US};
    for (size_t i = 0; i < wires; i++)
        world->wires[i].random = random_stream(setup->seed, RANDOM_FAULTS, i + 1);
    struct random random = random_stream(setup->seed, RANDOM_FAULTS, 0);
    for (size_t i = 0; i < topology->nodes; i++)
        start_host(world, i, &random);
    return world;
}

void world_free(struct world *world)
{
    for (size_t i = 0; i < world->setup.cluster->names.count; i++)
        node_free(world->hosts[i].node);
    agenda_free(&world->agenda);
    fabric_free(world);
    free(world->hosts);
    free(world->wires);
    free(world);
}

bool world_step(struct world *world, uint64_t until_us)
{
    if (!world->agenda.count || world->agenda.heap[0].time_us > until_us)
        return false;
    struct appointment next = agenda_take(&world->agenda);
    struct host *host = &world->hosts[next.event->node];
    world->now_us = next.time_us;
    if (next.event->type == EVENT_WORK_DONE)
        node_work_done(host->node, world->now_us);
    else if (next.event->type != EVENT_TIMER)
        fabric_deliver(world, next.event);
    else if (host->timer_us == world->now_us)
        host->timer_us = NEVER;
    free(next.event);
    take_turn(host);
    return true;
}

bool world_has_ended(const struct world *world)
{
    return world->ended == world->setup.cluster->names.count;
}
