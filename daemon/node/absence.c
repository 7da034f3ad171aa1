#include "node/absence.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"

enum { REPEAT_US = 2000000, MOST_NAMED = 5 };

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

static void spread(struct mesh *mesh, size_t except, size_t node, const struct rumour *rumour,
                   uint32_t hops)
{
    Peer__Absence absence = PEER__ABSENCE__INIT;
    absence.node = (uint32_t)node;
    absence.missing_us = rumour->heard_us - rumour->since_us;
    absence.hops = hops;
    if (rumour->refused) {
        absence.protocol = rumour->refused->protocol;
        absence.release = rumour->refused->text;
    }
    for (size_t port = 0; port < mesh->degree; port++)
        if (port != except && mesh->peers[port].live &&
            mesh->peers[port].link.outbound.count < MAX_MESSAGES_AHEAD)
            mesh_post(mesh, port, PEER__KIND__ABSENCE, &absence.base);
}

uint64_t absences_tick(struct absences *absences, uint64_t now_us)
{
    struct mesh *mesh = absences->view->mesh;
    if (topology_is_complete(&mesh->cluster->topology) || mesh_is_whole(mesh))
        return NEVER;
    if (now_us < absences->next_us)
        return absences->next_us;
    for (size_t port = 0; port < mesh->degree; port++) {
        struct peer *peer = &mesh->peers[port];
        bool refused = now_us < mesh_silent_since_us(peer);
        if (is_missed(absences->view, port) && now_us - peer->missing_us >= REPEAT_US)
            spread(mesh, port, peer->node,
                   &(struct rumour){peer->missing_us, now_us, refused ? &peer->release : NULL}, 0);
    }
    return absences->next_us = now_us + REPEAT_US;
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

static struct release *read_refused(const Peer__Absence *absence)
{
    if (!absence->protocol)
        return NULL;
    struct release *release = NEW(struct release, 1);
    release->protocol = absence->protocol;
    snprintf(release->text, sizeof release->text, "%s", absence->release);
    text_make_printable(release->text);
    return release;
}

bool absences_hear(struct absences *absences, uint64_t now_us, size_t port,
                   const struct message *message)
{
    struct mesh *mesh = absences->view->mesh;
    size_t nodes = mesh->cluster->names.count;
    const Peer__Absence *absence =
        message_unpack(message, &mesh->shared.arena, &peer__absence__descriptor);
    if (!absence || absence->node >= nodes)
        return false;
    if (!absences->rumours)
        absences->rumours = NEW(struct rumour, nodes);
    struct rumour *rumour = &absences->rumours[absence->node];
    if (absence->hops >= nodes || (rumour->heard_us && now_us - rumour->heard_us < REPEAT_US / 2))
        return true;
    bool stale = !rumour->heard_us || now_us - rumour->heard_us > 3 * REPEAT_US;
    bool news = stale || (absence->protocol && !rumour->refused);
    free(rumour->refused);
    *rumour = (struct rumour){now_us - absence->missing_us, now_us, read_refused(absence)};
    if (news && absence->node != mesh->self)
        mesh_log(mesh, SEVERITY_WARNING, "a neighbour of %s has missed it for %" PRIu64 " s%s%s",
                 mesh->cluster->names.items[absence->node], absence->missing_us / SECOND_US,
                 rumour->refused ? ": " : "", explain(absences, absence->node).text);
    spread(mesh, port, absence->node, rumour, absence->hops + 1);
    return true;
}

bool absences_rumoured(const struct absences *absences, size_t node, uint64_t now_us,
                       uint64_t busy_us)
{
    return absences->rumours && node != absences->view->mesh->self &&
           absences->rumours[node].heard_us > busy_us &&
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
