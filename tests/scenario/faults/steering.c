#include "steering.h"

#include <stdio.h>

#include "base/clock.h"
#include "base/memory.h"
#include "node/steer.h"

enum { MOST_COMMANDS = 8, BRIEFLY_US = 50000 };

static const struct action {
    const char *name;
    Control__Request__Command command; /* STATUS stands for touching the node's data */
    const char *setting;
} actions[] = {
    {"resume", CONTROL__REQUEST__COMMAND__RESUME, NULL},
    {"submit", CONTROL__REQUEST__COMMAND__SUBMIT, NULL},
    {"pause", CONTROL__REQUEST__COMMAND__PAUSE, NULL},
    {"cancel", CONTROL__REQUEST__COMMAND__CANCEL, NULL},
    {"set", CONTROL__REQUEST__COMMAND__SET, "tol=1e-9"},
    {"set", CONTROL__REQUEST__COMMAND__SET, "check=7"},
    {"set", CONTROL__REQUEST__COMMAND__SET, "peer-timeout=2"},
    {"set", CONTROL__REQUEST__COMMAND__SET, "tol=5"},
    {"touch", CONTROL__REQUEST__COMMAND__STATUS, NULL},
};

static void carry_out(struct world *world, size_t index, const struct action *action, bool verbose)
{
    struct host *host = &world->hosts[index];
    if (!host->node || host->paused_until_us > world->now_us)
        return;
    Control__Request request = CONTROL__REQUEST__INIT;
    struct error error = {""};
    request.command = action->command;
    request.again = request.replace = true;
    request.n_settings = action->setting != NULL;
    request.settings = (char **)&action->setting;
    bool taken = action->command ? node_steer(host->node, world->now_us, &request, &error)
                                 : node_recheck(host->node, world->now_us);
    if (verbose)
        printf("%10.4f  OPERATOR at n%zu: %s %s: %s %s\n", (double)world->now_us / SECOND_US, index,
               action->name, action->setting ? action->setting : "", taken ? "taken" : "refused",
               taken ? "" : error.text);
    world_nudge(world, index);
}

void steering_start(struct steering *steering, uint64_t seed)
{
    steering->random = random_stream(seed, RANDOM_DATA, 1);
    steering->left = seed % 2 ? 1 + random_below(&steering->random, MOST_COMMANDS) : 0;
    steering->next_us = SECOND_US + random_below(&steering->random, 2 * SECOND_US);
}

/* Some commands come so close together that their orders cross. */
uint64_t steering_act(struct steering *steering, struct world *world, bool verbose)
{
    struct random *random = &steering->random;
    if (steering->left && world->now_us >= steering->next_us) {
        size_t node = random_below(random, world->setup.cluster->names.count);
        carry_out(world, node, &actions[random_below(random, COUNT_OF(actions))], verbose);
        steering->left--;
        steering->next_us =
            world->now_us +
            random_below(random, random_below(random, 2) ? BRIEFLY_US : 4 * SECOND_US);
    }
    return steering->left ? steering->next_us : NEVER;
}

bool steering_release(struct world *world, bool verbose)
{
    const struct node *node = world->hosts[0].node;
    bool held = node_is_paused(node) || node_is_cancelled(node);
    if (held)
        carry_out(world, 0, &actions[node_is_cancelled(node)], verbose);
    return held;
}
