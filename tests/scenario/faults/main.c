/* Seeded faults in the simulator, under a checker.
 *
 *     faults FIRST COUNT     runs those seeds
 *     faults SEED            replays one, with every node's log
 *
 * With --secure before those, every job is masked, and some sites must approve it.
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "checker.h"
#include "dead_links.h"
#include "runtime/system.h"

enum {
    FAULTY_SECONDS = 40,
    HEALED_SECONDS = 3600,
    STUCK_SECONDS = 240, /* of those, in which no node computes: several times the longest timer */
    QUIET_SECONDS = 10,  /* so that any view that is still forming shows its hand */
};

static void step(struct checker *checker, uint64_t until_us)
{
    struct world *world = checker->world;
    uint64_t mishap_us = mishaps_act(&checker->mishaps, world);
    uint64_t officer_us = officers_act(checker);
    until_us = MIN(until_us, MIN(mishap_us, officer_us));
    if (!world_step(world, until_us))
        world->now_us = MAX(world->now_us, until_us);
    checker_check(checker);
}

static void run_faults(struct checker *checker)
{
    struct world *world = checker->world;
    uint64_t end_us = FAULTY_SECONDS * SECOND_US;
    while (!checker->violated && world->now_us < end_us &&
           (scenario_has_faults_left(&checker->scenario) || checker->steering.left ||
            !world_has_ended(world))) {
        uint64_t fault_us = scenario_meddle(&checker->scenario, world);
        uint64_t command_us = steering_act(&checker->steering, world);
        step(checker, MIN(MIN(fault_us, command_us), end_us));
    }
    scenario_heal(&checker->scenario, world);
}

static void come_to_rest(struct checker *checker)
{
    struct world *world = checker->world;
    uint64_t look_us = world->now_us + QUIET_SECONDS * SECOND_US;
    uint64_t start_us = world->now_us;
    struct error why = {""};
    while (!checker->violated) {
        step(checker, look_us);
        if (world->now_us < look_us)
            continue;
        bool released = steering_release(&checker->steering, world);
        if (!released && checker_finds_rest(checker, &why))
            return;
        if (world->now_us >= start_us + HEALED_SECONDS * SECOND_US ||
            world->now_us >= MAX(start_us, world->worked_us) + STUCK_SECONDS * SECOND_US)
            VIOLATE(checker, "though the faults had healed, %s", why.text);
        look_us = world->now_us + (released ? QUIET_SECONDS : 1) * SECOND_US;
    }
}

/* New rows bring a name's last good job back if its present one fails, so that counts too. */
static bool may_wait(const struct named_job *job)
{
    struct settings last_good;
    bool waits = job->settings && job->settings->on_peer_loss == PEER_LOSS_WAIT;
    if (named_job_state(job) == STATE_FAILED && named_job_fallback(job, &last_good)) {
        waits |= last_good.on_peer_loss == PEER_LOSS_WAIT;
        settings_free(&last_good);
    }
    return waits;
}

static bool all_jobs_may_shrink(const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->count; i++)
        if (may_wait(catalog->jobs[i]))
            return false;
    return true;
}

/* With all at rest, a node that no other needs as a relay dies for good, and another gets new rows.
 */
static void lose_a_node_and_refit(struct checker *checker)
{
    struct scenario *scenario = &checker->scenario;
    struct world *world = checker->world;
    if (scenario->nodes < 3 || !all_jobs_may_shrink(&world->hosts[0].node->catalog))
        return;
    size_t lost = scenario_lose_a_leaf(scenario, world);
    mishaps_strike(&checker->mishaps, lost ? 0 : scenario->nodes - 1, NEW_ROWS, NOTICE_BY_RELOAD,
                   world);
    come_to_rest(checker);
    checker->saw[SAW_REFITTED_WITHOUT] = true;
}

static void note_ending(struct checker *checker)
{
    const struct catalog *catalog = &checker->world->hosts[0].node->catalog;
    size_t finished = 0;
    for (size_t i = 0; i < catalog->count; i++) {
        const struct record *final = named_job_result(catalog->jobs[i]);
        finished += final != NULL;
        checker->saw[SAW_SHRUNK] |= final && final->result->n_members < checker->scenario.nodes;
        checker->saw[SAW_FAILED] |= named_job_state(catalog->jobs[i]) == STATE_FAILED;
    }
    checker->saw[SAW_SEVERAL_NAMES] = finished > 1;
}

static void run_seed(uint64_t seed, bool verbose, bool secure, size_t counts[SIGHTS],
                     size_t *broken)
{
    struct checker checker = {0};
    scenario_draw(&checker.scenario, seed, verbose, secure);
    officers_start(&checker.officers, &checker.scenario);
    dead_links_draw(&checker.scenario);
    mishaps_start(&checker.mishaps, &checker.scenario);
    mishaps_draw_missing_files(&checker.mishaps);
    steering_start(&checker.steering, &checker.mishaps, seed);
    struct world_setup setup = checker_world_setup(&checker);
    checker.world = world_new(&setup);
    run_faults(&checker);
    come_to_rest(&checker);
    if (!checker.violated)
        note_ending(&checker);
    if (!checker.violated && seed % 5 == 0)
        lose_a_node_and_refit(&checker);
    if (checker.violated)
        printf("seed %llu: %s\n  replay: %s %s%llu\n", (unsigned long long)seed,
               checker.violation.text, program_invocation_name, secure ? "--secure " : "",
               (unsigned long long)seed);
    *broken += checker.violated;
    for (size_t i = 0; i < SIGHTS; i++)
        counts[i] += checker.saw[i];
    world_free(checker.world);
    scenario_free(&checker.scenario);
    checker_free(&checker);
}

int main(int count, char **arguments)
{
    static const char *const sights[SIGHTS] = {
        [SAW_SHRUNK] = "ended without some node's rows",
        [SAW_SEVERAL_NAMES] = "ended with results under several names",
        [SAW_FAILED] = "ended with a failed job",
        [SAW_RESTORED] = "brought back a last good job",
        [SAW_BARRED] = "barred a job that had crashed a node",
        [SAW_HOGGED] = "failed a job for its memory",
        [SAW_RETRIED] = "wrote a model file at a later try",
        [SAW_REFITTED_WITHOUT] = "refitted after losing a node for good",
        [SAW_DETOUR] = "came to rest around a dead link",
        [SAW_WITHOUT_FILE] = "went on without a site's file",
        [SAW_RETURN] = "refitted for a node or a file that turned up",
        [SAW_APPROVED] = "had a job approved",
        [SAW_REJECTED] = "had one rejected",
        [SAW_OTHER_SITES] = "asked a site to consent to another set of sites",
    };
    struct error error = {"usage: faults [--secure] SEED, or faults [--secure] FIRST COUNT"};
    bool secure = count > 1 && text_equal(arguments[1], "--secure");
    count -= secure;
    arguments += secure;
    if (count < 2 || count > 3 || !system_start(&error)) {
        puts(error.text);
        return EXIT_BAD_INPUT;
    }
    uint64_t first = strtoull(arguments[1], NULL, 10),
             seeds = count > 2 ? strtoull(arguments[2], NULL, 10) : 1;
    size_t broken = 0, counts[SIGHTS] = {0};
    for (uint64_t seed = first; seed < first + seeds; seed++)
        run_seed(seed, count == 2, secure, counts, &broken);
    printf("seeds %llu to %llu: %zu broke a rule\n", (unsigned long long)first,
           (unsigned long long)(first + seeds - 1), broken);
    for (size_t i = 0; i < SIGHTS; i++)
        if (counts[i])
            printf("%7zu %s\n", counts[i], sights[i]);
    return broken > 0;
}
