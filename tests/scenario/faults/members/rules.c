/* The rules that a seed must keep. docs/testing.md lists them. */
#include <inttypes.h>
#include <math.h>
#include <xxhash.h>

#include "base/assert.h"
#include "base/memory.h"
#include "fleet.h"
#include "mesh/handshake.h"
#include "model/stored.h"
#include "node/membership/roster_cluster.h"

/* Rosters */

static void note_feats(struct fleet *fleet, const Members__Roster *roster)
{
    for (size_t i = 0; i < roster->n_members; i++)
        fleet->feats[FEAT_REKEYED] |= roster->members[i]->n_keys > 1;
    for (size_t i = 0; i < roster->n_removed; i++)
        fleet->feats[text_equal(roster->removed[i]->name, "n0") ? FEAT_FOUNDER_REMOVED
                                                                : FEAT_REMOVED] = true;
}

static void note_roster(struct fleet *fleet, size_t index, const struct roster *roster)
{
    uint64_t epoch = roster->read->epoch,
             hash = XXH3_64bits(roster->bytes.bytes, roster->bytes.size);
    fleet->feats[FEAT_MISSED_CHANGES] |= fleet->epochs[index] && epoch > fleet->epochs[index] + 1;
    fleet->epochs[index] = epoch;
    ASSERT(epoch <= fleet->roster_count && epoch < MOST_ROSTERS);
    if (epoch < fleet->roster_count) {
        if (fleet->rosters[epoch].hash != hash)
            BREAK_RULE(fleet,
                       "n%zu has another roster for epoch %" PRIu64 " than an earlier node had",
                       index, epoch);
        return;
    }
    struct cluster cluster;
    struct error error;
    struct agreed *agreed = &fleet->rosters[fleet->roster_count++];
    roster_to_cluster(roster, NULL, &cluster, &error);
    *agreed = (struct agreed){epoch, hash, fleet->world->now_us, .voters = cluster.names.count};
    memcpy(agreed->digest, cluster.digest, DIGEST_BYTES);
    cluster_free(&cluster);
    roster_free(&fleet->latest);
    roster_read(&fleet->latest, roster->bytes.bytes, roster->bytes.size);
    note_feats(fleet, roster->read);
    fleet_ambush(fleet, index, epoch);
}

static void check_sessions(struct fleet *fleet, size_t index, struct node *node)
{
    Members__Member *holder;
    for (size_t port = 0; !membership_is_leaving(&node->membership) && port < node->mesh.degree;
         port++) {
        const struct connection *live = node->mesh.peers[port].live;
        if (live && (node->membership.standing.role != ROLE_MEMBER ||
                     roster_find_key(standing_roster(&node->membership.standing), &live->remote,
                                     &holder) != KEY_IN_FORCE))
            BREAK_RULE(fleet, "n%zu has a session with a key that is not in force", index);
    }
}

/* Results */

/* The last roster that gives that cluster, or NULL. */
static const struct agreed *last_with(const struct fleet *fleet, const uint8_t *digest)
{
    for (size_t i = fleet->roster_count; i--;)
        if (memcmp(fleet->rosters[i].digest, digest, DIGEST_BYTES) == 0)
            return &fleet->rosters[i];
    return NULL;
}

static uint64_t view_began_us(struct fleet *fleet, uint64_t number, const uint8_t *digest)
{
    for (size_t i = fleet->view_count; i--;)
        if (fleet->views[i].number == number &&
            memcmp(fleet->views[i].digest, digest, DIGEST_BYTES) == 0)
            return fleet->views[i].since_us;
    ASSERT(fleet->view_count < MOST_VIEWS);
    fleet->views[fleet->view_count].number = number;
    memcpy(fleet->views[fleet->view_count].digest, digest, DIGEST_BYTES);
    return fleet->views[fleet->view_count++].since_us = fleet->world->now_us;
}

void rules_note_slice(struct fleet *fleet, const struct host *host)
{
    const struct job *job = host->node->runner.job;
    const uint8_t *digest = host->node->mesh.cluster->digest;
    if (job->progress.stage <= JOB_LOADED)
        return;
    uint64_t began_us = view_began_us(fleet, job->view, digest);
    const struct agreed *agreed = last_with(fleet, digest);
    if (job->progress.stage == JOB_DONE &&
        (!agreed ||
         (agreed + 1 < fleet->rosters + fleet->roster_count && agreed[1].known_us < began_us)))
        BREAK_RULE(fleet, "n%zu finished a job that began under members who had been replaced",
                   host->index);
}

static void check_result(struct fleet *fleet, const struct named_job *job,
                         const Checkpoint__Result *result)
{
    const struct scenario *scenario = &fleet->scenario;
    const struct agreed *agreed = last_with(fleet, result->cluster.data);
    size_t voters = agreed ? agreed->voters : MAX_NODES;
    struct stored stored;
    struct error error;
    if (job->settings->on_peer_loss == PEER_LOSS_WAIT ? result->n_members != voters
                                                      : 2 * result->n_members <= voters)
        BREAK_RULE(fleet, "%zu of %zu nodes finished by themselves", result->n_members, voters);
    if (!stored_parse(&stored, (char *)result->model.data, result->model.len, &error))
        BREAK_RULE(fleet, "the model is no good: %s", error.text);
    for (size_t j = 0; !fleet->violated && j < UNKNOWNS; j++) {
        double a = 0, b = 0;
        for (size_t i = 0; i < result->n_members; i++) {
            size_t node = cluster_find_name(&scenario->trial.cluster, result->members[i]->name);
            a += scenario->a[node][j];
            b += scenario_b(scenario, node, 0, j);
        }
        if (fabs(stored.coefficients[j] + b / a) > 1e-6)
            BREAK_RULE(fleet, "the model is not the optimum of the rows that it claims");
    }
    stored_free(&stored);
}

void rules_check(struct fleet *fleet)
{
    for (size_t i = 0; i < fleet->scenario.nodes; i++) {
        struct node *node = fleet->machines[i].enrolled ? fleet->world->hosts[i].node : NULL;
        if (!node)
            continue;
        const struct membership *membership = &node->membership;
        const struct named_job *job = node_default_job(node);
        uint64_t marks[] = {node->mesh.incarnation + membership->standing.changes,
                            job->ledger.good_changed};
        fleet->feats[FEAT_TAKEN_OVER] |=
            membership->ballot.leading && membership->ballot.prior_number &&
            membership->ballot.prior_number < membership->ballot.number;
        check_sessions(fleet, i, node);
        if (memcmp(marks, fleet->checked[i], sizeof marks) == 0)
            continue;
        memcpy(fleet->checked[i], marks, sizeof marks);
        if (standing_epoch(&membership->standing))
            note_roster(fleet, i, &membership->standing.kept.roster);
        if (job->ledger.good.result)
            check_result(fleet, job, job->ledger.good.result);
    }
}

/* At rest */

/* A node finds its cluster through the members that it knows of. */
static bool knows_a_member(struct fleet *fleet, struct node *node)
{
    const Members__Roster *known = standing_roster(&node->membership.standing)->read;
    Members__Member *holder;
    for (size_t i = 0; i < known->n_members; i++) {
        struct key key = member_key(known->members[i]);
        enum key_role role = roster_find_key(&fleet->latest, &key, &holder);
        if (role != KEY_REMOVED && known->members[i]->started && *holder->address &&
            !text_equal(holder->name, node->name))
            return true;
    }
    return false;
}

static bool member_is_at_rest(struct fleet *fleet, struct node *node, const struct record **final,
                              struct error *why)
{
    const struct membership *membership = &node->membership;
    const struct record *own = named_job_result(node_default_job(node));
    if (standing_epoch(&membership->standing) != fleet->latest.read->epoch ||
        membership->standing.role != ROLE_MEMBER)
        return FAIL(why, "%s is no member under the latest roster", node->name);
    if (membership_holds_jobs(membership, fleet->world->now_us) ||
        requests_are_waiting(&membership->requests))
        return FAIL(why, "%s is still deciding on a change", node->name);
    if (!mesh_is_whole(&node->mesh))
        return FAIL(why, "%s lacks a session", node->name);
    if (!own || !node_is_at_rest(node))
        return FAIL(why, "%s has no result", node->name);
    if (*final && memcmp(own->model_sha256, (*final)->model_sha256, DIGEST_BYTES) != 0)
        return FAIL(why, "%s has another model than the rest", node->name);
    *final = own;
    return true;
}

bool rules_find_rest(struct fleet *fleet, struct error *why)
{
    const struct record *final = NULL;
    Members__Member *holder;
    for (size_t i = 0; i < fleet->turned_away_count; i++)
        if (roster_find_key(&fleet->latest, &fleet->turned_away[i], &holder) != KEY_UNKNOWN)
            BREAK_RULE(fleet, "%s was admitted, though it was told that nothing had changed",
                       holder->name);
    for (size_t i = 0; i < fleet->scenario.nodes; i++) {
        struct node *node = fleet_node(fleet, i);
        if (!fleet->machines[i].enrolled)
            continue;
        if (!node)
            return FAIL(why, "n%zu is frozen", i);
        enum key_role role = roster_find_key(&fleet->latest, &fleet->machines[i].public, &holder);
        bool is_removed = role == KEY_REMOVED;
        if (is_removed && node->membership.standing.role != ROLE_REMOVED &&
            knows_a_member(fleet, node))
            return FAIL(why, "%s does not know that it was removed", node->name);
        if (!is_removed && (holder->started || knows_a_member(fleet, node)) &&
            !member_is_at_rest(fleet, node, &final, why))
            return false;
    }
    return !operations_are_pending(fleet) || FAIL(why, "a machine still asks to join");
}
