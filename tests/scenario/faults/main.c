/* Seeded faults in the simulator, under a checker.
 *
 *     faults FIRST COUNT     runs those seeds
 *     faults SEED            replays one, with every node's log
 *
 * Throughout: no two nodes commit different results for one pass of a barrier; all members of
 * a view follow one order; under one order, no two ever report different final models; a final
 * model is the optimum of exactly the rows that it claims, which are a majority's, or everyone's
 * under on-peer-loss=wait; no job fails; and no datagram counter is used twice under one key. After
 * the faults heal, every node must end, with one model. */
#include <errno.h>
#include <math.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "method/method.h"
#include "model/stored.h"
#include "runtime/system.h"
#include "scenario.h"
#include "steering.h"

enum { FAULTY_SECONDS = 40, HEALED_SECONDS = 3600 };

/* Something that must have one value: a pass's result, a view's job, a job's model, or a key's last
 * counter. */
struct fact {
    uint64_t subject[2], value;
};

struct checker {
    struct scenario scenario;
    struct world *world;
    struct steering steering;
    void *passes, *jobs, *counters, *models;
    bool violated, first_view_runs;
    size_t claimed;
    struct error violation;
};

#define VIOLATE(checker, ...) ((checker)->violated = !FAIL(&(checker)->violation, __VA_ARGS__))

static int compare_facts(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(((struct fact *)NULL)->subject));
}

/* The fact about that subject, which has this value if it is new. */
static struct fact *recall_fact(void **facts, struct fact fact)
{
    struct fact **found = tfind(&fact, facts, compare_facts);
    if (!found)
        found = tsearch(memory_copy(&fact, 1, sizeof fact), facts, compare_facts);
    return *found;
}

static bool load(void *context, size_t node, bool held_out, struct reading *reading,
                 struct table *table, struct error *error)
{
    (void)held_out;
    (void)reading;
    (void)error;
    scenario_fill_table(&((struct checker *)context)->scenario, node, table);
    return true;
}

static void print_log(const struct host *host, const char *line)
{
    printf("%10.4f  n%zu: %s\n", (double)host->world->now_us / SECOND_US, host->index, line);
}

static void check_nonce(void *context, const struct host *host, size_t to)
{
    struct checker *checker = context;
    const struct mesh *mesh = &host->node->mesh;
    const struct session *session =
        mesh->peers[topology_port(&mesh->cluster->topology, host->index, to)].link.session;
    struct fact key = {0};
    memcpy(key.subject, session->datagram_send.bytes, sizeof key.subject);
    struct fact *fact = recall_fact(&checker->counters, key);
    if (session->datagrams_sent <= fact->value)
        VIOLATE(checker, "n%zu used a nonce twice", host->index);
    fact->value = session->datagrams_sent;
}

static void after_slice(void *context, const struct host *host)
{
    struct checker *checker = context;
    struct scenario *scenario = &checker->scenario;
    const struct job *job = host->node->job;
    for (struct fault *fault = scenario->faults; fault < scenario->faults + scenario->fault_count;
         fault++) {
        if (fault->start_us == NEVER && fault->trigger == job->progress.stage) {
            fault->start_us =
                host->world->now_us +
                random_below(&host->world->random, (size_t)(2000 * scenario->conditions.delay_ms));
            break;
        }
    }
    if (!job->gate.barrier.passes)
        return;
    uint64_t hash = job->setup.identity.hash;
    if (job->view && recall_fact(&checker->jobs, (struct fact){{job->view}, hash})->value != hash)
        VIOLATE(checker, "n%zu follows another order than the rest of its view", host->index);

    /* View 0 runs anew if every node dies before it has a checkpoint. The root tells those apart.
     */
    const struct topology *topology = &host->node->mesh.cluster->topology;
    size_t root = 0;
    while (topology->parent[root] != root)
        root = topology->parent[root];
    struct fact fact = {{job->view, job->gate.barrier.passes}, job->gate.barrier.verdict};
    struct fact *known = recall_fact(&checker->passes, fact);
    if (!job->view && host->index == root)
        checker->first_view_runs |= known->value != fact.value;
    if (known->value != fact.value && (job->view || !checker->first_view_runs))
        VIOLATE(checker, "n%zu committed another result for pass %llu of view %llu", host->index,
                (unsigned long long)job->gate.barrier.passes, (unsigned long long)job->view);
}

static void check_optimum(struct checker *checker, const Checkpoint__Result *result)
{
    const struct scenario *scenario = &checker->scenario;
    struct stored stored;
    struct error error;
    checker->claimed = result->n_members;
    if (!stored_parse(&stored, (char *)result->model.data, result->model.len, &error) ||
        !result->converged)
        VIOLATE(checker, "the final model is no good: %s",
                result->converged ? error.text : result->message);
    for (size_t j = 0; !checker->violated && j < UNKNOWNS; j++) {
        double a = 0, b = 0;
        for (size_t i = 0; i < result->n_members; i++) {
            size_t node = strings_find(&scenario->trial.cluster.names, result->members[i]->name);
            a += scenario->a[node][j];
            b += scenario->b[node][j];
        }
        if (fabs(stored.coefficients[j] + b / a) > 1e-6)
            VIOLATE(checker, "the model is not the optimum of the rows that it claims");
    }
    bool waits = scenario->options.settings.on_peer_loss == PEER_LOSS_WAIT;
    if (waits ? result->n_members != scenario->nodes : 2 * result->n_members <= scenario->nodes)
        VIOLATE(checker, "%zu of %zu nodes finished by themselves", result->n_members,
                scenario->nodes);
    stored_free(&stored);
}

static void check_nodes(struct checker *checker)
{
    for (size_t i = 0; i < checker->scenario.nodes; i++) {
        const struct node *node = checker->world->hosts[i].node;
        const struct record *final = node ? node_result(node) : NULL;
        if (node && node->failed)
            VIOLATE(checker, "the job failed on n%zu: %s", i, node->failure.text);
        if (!final)
            continue;
        uint64_t model;
        memcpy(&model, final->model_sha256, sizeof model);
        struct fact *known = recall_fact(&checker->models, (struct fact){{final->result->job}, 0});
        if (!known->value)
            check_optimum(checker, final->result);
        else if (known->value != model)
            VIOLATE(checker, "n%zu finished with another model than an earlier node did", i);
        known->value = model;
    }
}

static bool faults_remain(const struct scenario *scenario)
{
    for (size_t i = 0; i < scenario->fault_count; i++)
        if (!scenario->faults[i].over && scenario->faults[i].start_us != NEVER)
            return true;
    return false;
}

static bool all_have_one_model(const struct checker *checker)
{
    const struct record *first = node_result(checker->world->hosts[0].node);
    for (size_t i = 0; first && i < checker->scenario.nodes; i++) {
        const struct record *final = node_result(checker->world->hosts[i].node);
        if (!final || final->result->job != first->result->job)
            return false;
    }
    return first != NULL;
}

/* A little longer than it takes, so that any view that is still forming shows its hand. */
static void play_out(struct checker *checker, bool verbose)
{
    struct world *world = checker->world;
    uint64_t quiet_us = world->now_us + 10 * SECOND_US;
    while (!checker->violated) {
        if (world->now_us >= quiet_us && steering_release(world, verbose))
            quiet_us = world->now_us + 10 * SECOND_US;
        if (world->now_us >= quiet_us && all_have_one_model(checker))
            return;
        if (!world_step(world, (FAULTY_SECONDS + HEALED_SECONDS) * SECOND_US))
            VIOLATE(checker, "the nodes never ended as one, though the faults had healed");
        check_nodes(checker);
    }
}

static void play(struct checker *checker, bool verbose)
{
    struct world *world = checker->world;
    uint64_t end_us = FAULTY_SECONDS * SECOND_US;
    while (
        !checker->violated && world->now_us < end_us &&
        (faults_remain(&checker->scenario) || checker->steering.left || !world_has_ended(world))) {
        uint64_t fault_us = scenario_meddle(&checker->scenario, world, verbose);
        uint64_t command_us = steering_act(&checker->steering, world, verbose);
        fault_us = MIN(fault_us, command_us);
        if (!world_step(world, MIN(fault_us, end_us)))
            world->now_us = MAX(world->now_us, MIN(fault_us, end_us));
        check_nodes(checker);
    }
    scenario_heal(&checker->scenario, world, verbose);
    play_out(checker, verbose);
}

static bool run_seed(uint64_t seed, bool verbose, size_t *shrunk)
{
    struct checker checker = {0};
    struct scenario *scenario = &checker.scenario;
    scenario_draw(scenario, seed);
    steering_start(&checker.steering, seed);
    if (verbose)
        printf("%zu nodes, %s on %s, delay %.0f ms, loss %.2f, drop %.2f\n", scenario->nodes,
               scenario->options.settings.tuning.method->name, scenario->options.topology,
               scenario->conditions.delay_ms, scenario->conditions.loss, scenario->conditions.drop);
    checker.world = world_new(&(struct world_setup){
        .cluster = &scenario->trial.cluster,
        .secrets = scenario->trial.secrets,
        .settings = &scenario->options.settings,
        .conditions = scenario->conditions,
        .seed = seed,
        .context = &checker,
        .load = load,
        .checkpoint_us = SECOND_US / 2,
        .rekey_us = seed % 8 ? 0 : 3 * SECOND_US,
        .log = verbose ? print_log : NULL,
        .overhear = check_nonce,
        .after_slice = after_slice,
    });
    play(&checker, verbose);
    if (checker.violated)
        printf("seed %llu: %s\n  replay: %s %llu\n", (unsigned long long)seed,
               checker.violation.text, program_invocation_name, (unsigned long long)seed);
    *shrunk += checker.claimed < scenario->nodes;
    world_free(checker.world);
    scenario_free(scenario);
    tdestroy(checker.passes, free);
    tdestroy(checker.jobs, free);
    tdestroy(checker.counters, free);
    tdestroy(checker.models, free);
    return !checker.violated;
}

int main(int count, char **arguments)
{
    struct error error = {"usage: faults SEED, or faults FIRST COUNT"};
    if (count < 2 || count > 3 || !system_start(&error)) {
        puts(error.text);
        return EXIT_BAD_INPUT;
    }
    uint64_t first = strtoull(arguments[1], NULL, 10),
             seeds = count > 2 ? strtoull(arguments[2], NULL, 10) : 1;
    size_t failed = 0, shrunk = 0;
    for (uint64_t seed = first; seed < first + seeds; seed++)
        failed += !run_seed(seed, count == 2, &shrunk);
    printf("seeds %llu to %llu: %zu broke a rule; %zu ended without some node's rows\n",
           (unsigned long long)first, (unsigned long long)(first + seeds - 1), failed, shrunk);
    return failed > 0;
}
