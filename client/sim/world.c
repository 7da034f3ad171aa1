#include "sim/world.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "runtime/function_socket.h"
#include "runtime/library.h"
#include "runtime/system.h"
#include "sim/fabric.h"

/* A slice takes virtual time in step with its arithmetic, so that no real clock is involved. */
enum { SLICE_US = 5, MULTIPLICATIONS_PER_US = 1000, LONGEST_SAVE_US = 100000 };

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

/* Virtual time cannot wait for a real process, so a function must be there at once. */
static enum outcome open_function(void *context, const char *name,
                                  struct served_function **function, struct error *error)
{
    const struct host *host = context;
    char *const *paths = host->world->setup.socket_paths;
    (void)name;
    REQUIRE(!paths || function_socket_open(paths[host->index], ENDLESS_CALL_SECONDS, NULL, function,
                                           error) == OUTCOME_DONE);
    return OUTCOME_DONE;
}

static uint64_t free_memory(void *context)
{
    const struct world *world = ((struct host *)context)->world;
    return world->free_bytes / world->setup.cluster->names.count;
}

static void pass_trace(void *context, const char *job, const struct trace_row *rows, size_t count)
{
    const struct world_setup *setup = &((struct host *)context)->world->setup;
    (void)job;
    setup->trace(setup->context, rows, count);
}

static void schedule(struct host *host, enum event_type type, uint64_t time_us)
{
    agenda_add(&host->world->agenda, time_us,
               &(struct event){.type = type, .node = host->index, .serial = host->life}, NULL);
}

static void finish_saving(struct host *host)
{
    const struct world_setup *setup = &host->world->setup;
    struct save *save = &host->saving;
    const char *problem = setup->check_save ? setup->check_save(setup->context, host, save) : NULL;
    if (!problem && save->kind <= SAVE_VITAL_CHECKPOINT) {
        struct buffer *file = save->kind == SAVE_MEMBERS ? &host->members : &host->disk;
        buffer_truncate(file, 0);
        buffer_append(file, save->bytes.bytes, save->bytes.size);
    }
    buffer_free(&save->bytes);
    node_save_done(host->node, host->world->now_us, problem);
}

static void run_slice(struct host *host)
{
    struct world *world = host->world;
    const struct progress *progress = &host->node->runner.job->progress;
    double before = progress->work;
    node_work(host->node);
    world->worked_us = world->now_us;
    schedule(host, EVENT_WORK_DONE,
             world->now_us + SLICE_US +
                 (uint64_t)(MAX(progress->work - before, 0) / MULTIPLICATIONS_PER_US));
    if (world->setup.after_slice)
        world->setup.after_slice(world->setup.context, host);
}

static void take_turn(struct host *host)
{
    struct world *world = host->world;
    uint64_t deadline_us = node_tick(host->node, world->now_us);
    if (deadline_us < host->timer_us)
        schedule(host, EVENT_TIMER, host->timer_us = MAX(deadline_us, world->now_us + 1));
    if (node_take_work(host->node, world->now_us))
        run_slice(host);
    if (!host->node)
        return;
    if (node_take_save(host->node, world->now_us, &host->saving))
        schedule(host, EVENT_SAVED, world->now_us + random_below(&world->random, LONGEST_SAVE_US));
    world->ended -= host->ended;
    world->ended += host->ended = named_job_has_ended(node_default_job(host->node));
}

void world_nudge(struct world *world, size_t index)
{
    take_turn(&world->hosts[index]);
}

void world_crash(struct world *world, size_t node, bool loses_power)
{
    struct host *host = &world->hosts[node];
    host->powerless = loses_power;
    if (host->node)
        node_free(host->node);
    buffer_free(&host->saving.bytes);
    world->ended -= host->ended;
    host->ended = false;
    host->node = NULL;
    host->paused_until_us = 0;
    host->life++;
}

void world_start(struct world *world, size_t index)
{
    const struct world_setup *setup = &world->setup;
    struct host *host = &world->hosts[index];
    *host = (struct host){.world = world,
                          .index = index,
                          .life = host->life,
                          .disk = host->disk,
                          .members = host->members,
                          .timer_us = NEVER};
    struct node_setup node = {
        .job = {.settings = setup->settings,
                .cluster = setup->cluster,
                .self = index,
                .resources = {.context = host,
                              .load = load,
                              .plugin = load_plugin,
                              .function = open_function,
                              .free_memory = free_memory,
                              .cache = setup->cache,
                              .policy = setup->policy}},
        .secret = setup->secrets[index],
        .driver = fabric_driver(host),
        .rekey_us = setup->rekey_us,
        .checkpoint = host->disk.size ? &host->disk : NULL,
        .members = host->members.size ? &host->members : NULL,
        .hooks = {.context = host,
                  .checkpoint_us = setup->checkpoint_us,
                  .trace = setup->trace && index == 0 ? pass_trace : NULL},
    };
    if (setup->equip)
        setup->equip(setup->context, host, &node);
    bytes_put(node.entropy.bytes, random_bits(&world->random), sizeof(uint64_t));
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
                            .now_us = SECOND_US,
                            .free_bytes = system_free_memory()};
    for (size_t i = 0; i < wires; i++)
        world->wires[i].random = random_stream(setup->seed, RANDOM_FAULTS, i + 1);
    world->random = random_stream(setup->seed, RANDOM_FAULTS, 0);
    for (size_t i = 0; i < topology->nodes; i++)
        world_start(world, i);
    return world;
}

void world_free(struct world *world)
{
    for (size_t i = 0; i < world->setup.cluster->names.count; i++) {
        world_crash(world, i, true);
        buffer_free(&world->hosts[i].disk);
        buffer_free(&world->hosts[i].members);
    }
    agenda_free(&world->agenda);
    fabric_free(world);
    free(world->hosts);
    free(world->wires);
    free(world);
}

static void carry_out(struct world *world, struct host *host, const struct event *event)
{
    if (event->type > EVENT_SAVED) {
        fabric_deliver(world, event);
    } else if (event->serial != host->life) {
        return;
    } else if (event->type == EVENT_WORK_DONE) {
        node_work_done(host->node, world->now_us);
    } else if (event->type == EVENT_SAVED) {
        finish_saving(host);
    } else if (host->timer_us <= world->now_us) {
        host->timer_us = NEVER;
    }
    if (host->node)
        take_turn(host);
}

bool world_step(struct world *world, uint64_t until_us)
{
    if (!world->agenda.count || world->agenda.heap[0].time_us > until_us)
        return false;
    struct appointment next = agenda_take(&world->agenda);
    struct host *host = &world->hosts[next.event->node];
    world->now_us = next.time_us;
    if (host->paused_until_us > world->now_us)
        agenda_add(&world->agenda, host->paused_until_us, next.event, next.event->bytes);
    else
        carry_out(world, host, next.event);
    free(next.event);
    return true;
}

bool world_has_ended(const struct world *world)
{
    return world->ended == world->setup.cluster->names.count;
}
