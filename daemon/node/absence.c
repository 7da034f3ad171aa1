#include "node/absence.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"

enum {
    REPEAT_US = 2000000,
    SPACING_US = 1000000, /* between messages */
    MOST_NAMED = 5,
};

static bool is_missed(const struct view *view, size_t port)
{
    return !view->mesh->peers[port].live &&
           (view->state != VIEW_INSTALLED || view->links[port].member);
}

void absences_free(struct absences *absences)
{
    for (size_t i = 0; absences->rumours && i < absences->view->mesh->cluster->names.count; i++)
        free(absences->rumours[i].refused);
    free(absences->rumours);
}

static struct rumour *rumour_about(struct absences *absences, size_t node)
{
    if (!absences->rumours)
        absences->rumours = NEW(struct rumour, absences->view->mesh->cluster->names.count);
    return &absences->rumours[node];
}

static void keep(struct absences *absences, size_t node, struct rumour news)
{
    struct rumour *rumour = rumour_about(absences, node);
    free(rumour->refused);
    *rumour = news;
    absences->any_due = rumour->is_due = true;
}

/* At `now_us`, how long ago a neighbour of the missing node said so. */
static uint64_t age_us(const struct rumour *rumour, uint64_t now_us)
{
    return rumour->age_us + (now_us - rumour->heard_us);
}

static void send_due(const struct absences *absences, size_t port, size_t due, uint64_t now_us)
{
    struct mesh *mesh = absences->view->mesh;
    Peer__Absence absence = PEER__ABSENCE__INIT;
    absence.entries = wire_new_list(due, &peer__absence__entry__descriptor);
    for (uint32_t node = 0; node < mesh->cluster->names.count; node++) {
        const struct rumour *rumour = &absences->rumours[node];
        if (!rumour->is_due || rumour->port == port)
            continue;
        Peer__Absence__Entry *entry = absence.entries[absence.n_entries++];
        entry->node = node;
        entry->missing_us = now_us - rumour->since_us;
        entry->hops = rumour->hops;
        entry->age_us = age_us(rumour, now_us);
        if (rumour->refused) {
            entry->protocol = rumour->refused->protocol;
            entry->release = rumour->refused->text;
        }
    }
    if (absence.n_entries)
        mesh_post(mesh, port, PEER__KIND__ABSENCE, &absence.base);
    free(absence.entries);
}

static uint64_t spread(struct absences *absences, uint64_t now_us)
{
    const struct mesh *mesh = absences->view->mesh;
    size_t due = 0;
    if (!absences->any_due || now_us < absences->send_us)
        return absences->any_due ? absences->send_us : NEVER;
    for (size_t node = 0; node < mesh->cluster->names.count; node++)
        due += absences->rumours[node].is_due;
    for (size_t port = 0; port < mesh->degree; port++)
        if (mesh->peers[port].live && mesh->peers[port].link.outbound.count < MAX_MESSAGES_AHEAD)
            send_due(absences, port, due, now_us);
    for (size_t node = 0; node < mesh->cluster->names.count; node++)
        absences->rumours[node].is_due = false;
    absences->any_due = false;
    absences->send_us = now_us + SPACING_US;
    return NEVER;
}

/* A neighbour that has never answered may only be starting, and gets as long as a silent one. */
static uint64_t grace_us(const struct mesh *mesh, const struct peer *peer)
{
    return peer->met || peer->other_version_us ? REPEAT_US
                                               : MAX(mesh->shared.silence_us, REPEAT_US);
}

static uint64_t note_own(struct absences *absences, uint64_t now_us)
{
    const struct mesh *mesh = absences->view->mesh;
    if (topology_is_complete(&mesh->cluster->topology) || mesh_is_whole(mesh))
        return NEVER;
    if (now_us < absences->next_us)
        return absences->next_us;
    for (uint32_t port = 0; port < mesh->degree; port++) {
        const struct peer *peer = &mesh->peers[port];
        if (!is_missed(absences->view, port) || now_us - peer->missing_us < grace_us(mesh, peer))
            continue;
        struct rumour news = {.since_us = peer->missing_us, .heard_us = now_us, .port = port};
        if (now_us < mesh_silent_since_us(peer))
            news.refused = memory_copy(&peer->release, 1, sizeof peer->release);
        keep(absences, peer->node, news);
    }
    return absences->next_us = now_us + REPEAT_US;
}

uint64_t absences_tick(struct absences *absences, uint64_t now_us, bool needed)
{
    uint64_t own_us = needed ? note_own(absences, now_us) : NEVER;
    uint64_t spread_us = spread(absences, now_us);
    return MIN(own_us, spread_us);
}

/* Empty unless the node is said to have another protocol version. */
static struct error explain(const struct absences *absences, size_t node)
{
    const struct mesh *mesh = absences->view->mesh;
    char *const *names = mesh->cluster->names.items;
    struct error reason = {""};
    if (absences->rumours[node].refused)
        hello_explain_version(absences->rumours[node].refused, names[node], names[mesh->self],
                              &reason);
    return reason;
}

static struct release *read_refused(const Peer__Absence__Entry *entry)
{
    if (!entry->protocol)
        return NULL;
    struct release *release = NEW(struct release, 1);
    release->protocol = entry->protocol;
    snprintf(release->text, sizeof release->text, "%s", entry->release);
    text_make_printable(release->text);
    return release;
}

/* A report comes by many paths. Only its first copy is kept, and so passed on. Returns whether
 * it is worth a line in the log. */
static bool hear_entry(struct absences *absences, uint64_t now_us, size_t port,
                       const Peer__Absence__Entry *entry)
{
    const struct mesh *mesh = absences->view->mesh;
    const struct rumour *known = rumour_about(absences, entry->node);
    if (entry->hops >= mesh->cluster->names.count ||
        (known->heard_us && age_us(known, now_us) < entry->age_us + REPEAT_US / 2))
        return false;
    bool stale = !known->heard_us || now_us - known->heard_us > 3 * REPEAT_US;
    bool is_news = stale || (entry->protocol && !known->refused);
    keep(absences, entry->node,
         (struct rumour){.since_us = now_us - entry->missing_us,
                         .heard_us = now_us,
                         .age_us = entry->age_us,
                         .hops = entry->hops + 1,
                         .port = (uint32_t)port,
                         .refused = read_refused(entry)});
    return is_news && entry->node != mesh->self;
}

static void log_entry(const struct absences *absences, const Peer__Absence__Entry *entry)
{
    const struct mesh *mesh = absences->view->mesh;
    mesh_log(mesh, SEVERITY_WARNING, "a neighbour of %s has missed it for %" PRIu64 " s%s%s",
             mesh->cluster->names.items[entry->node], entry->missing_us / SECOND_US,
             entry->protocol ? ": " : "", explain(absences, entry->node).text);
}

bool absences_hear(struct absences *absences, uint64_t now_us, size_t port,
                   const struct message *message)
{
    struct mesh *mesh = absences->view->mesh;
    size_t news = 0;
    const Peer__Absence *absence =
        message_unpack(message, &mesh->shared.arena, &peer__absence__descriptor);
    if (!absence)
        return false;
    for (size_t i = 0; i < absence->n_entries; i++) {
        const Peer__Absence__Entry *entry = absence->entries[i];
        if (entry->node >= mesh->cluster->names.count || entry->age_us > NEVER / 2)
            return false;
        if (hear_entry(absences, now_us, port, entry) && news++ < MOST_NAMED)
            log_entry(absences, entry);
    }
    if (news > MOST_NAMED)
        mesh_log(mesh, SEVERITY_WARNING, "%zu more nodes are missed", news - MOST_NAMED);
    return true;
}

bool absences_rumoured(const struct absences *absences, size_t node, uint64_t now_us,
                       uint64_t busy_us)
{
    return absences->rumours && node != absences->view->mesh->self &&
           absences->rumours[node].heard_us > busy_us + absences->rumours[node].age_us &&
           now_us - absences->rumours[node].heard_us < 2 * REPEAT_US;
}

void absences_describe(const struct absences *absences, uint64_t now_us, uint64_t busy_us,
                       struct buffer *out)
{
    const struct mesh *mesh = absences->view->mesh;
    const struct cluster *cluster = mesh->cluster;
    size_t missing = 0;
    for (size_t node = 0; node < cluster->names.count; node++) {
        size_t port = topology_port(&cluster->topology, mesh->self, node);
        const struct peer *peer =
            port != NOT_FOUND && is_missed(absences->view, port) ? &mesh->peers[port] : NULL;
        if ((!peer && !absences_rumoured(absences, node, now_us, busy_us)) ||
            missing++ >= MOST_NAMED)
            continue;
        buffer_print(out, "%s%s (", missing > 1 ? ", " : "waiting for ",
                     cluster->names.items[node]);
        if (peer && *peer->problem)
            buffer_print(out, "%s; ", peer->problem);
        if (!peer && absences->rumours[node].refused)
            buffer_print(out, "%s; ", explain(absences, node).text);
        buffer_print(out, "missing for %" PRIu64 " s)",
                     (now_us - (peer ? peer->missing_us : absences->rumours[node].since_us)) /
                         SECOND_US);
    }
    if (missing > MOST_NAMED)
        buffer_print(out, " and %zu more", missing - MOST_NAMED);
}
