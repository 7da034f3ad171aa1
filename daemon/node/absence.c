#include "node/absence.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/memory.h"

enum { REPEAT_US = 2000000, MOST_NAMED = 5 };

static bool is_missed(const struct view *view, size_t port)
{
    return !view->mesh->peers[port].live &&
           (view->state != VIEW_INSTALLED || view->links[port].member);
}

static void spread(struct mesh *mesh, size_t except, size_t node, uint64_t missing_us,
                   uint32_t hops)
{
    Peer__Absence absence = PEER__ABSENCE__INIT;
    absence.node = (uint32_t)node;
    absence.missing_us = missing_us;
    absence.hops = hops;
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
    for (size_t port = 0; port < mesh->degree; port++)
        if (is_missed(absences->view, port) && now_us - mesh->peers[port].missing_us >= REPEAT_US)
            spread(mesh, port, mesh->peers[port].node, now_us - mesh->peers[port].missing_us, 0);
    return absences->next_us = now_us + REPEAT_US;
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
    if (absence->node != mesh->self &&
        (!rumour->heard_us || now_us - rumour->heard_us > 3 * REPEAT_US))
        mesh_log(mesh, SEVERITY_WARNING, "a neighbour of %s has missed it for %" PRIu64 " s",
                 mesh->cluster->names.items[absence->node], absence->missing_us / SECOND_US);
    *rumour = (struct rumour){now_us - absence->missing_us, now_us};
    spread(mesh, port, absence->node, absence->missing_us, absence->hops + 1);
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
        buffer_print(out, "missing for %" PRIu64 " s)",
                     (now_us - (peer ? peer->missing_us : absences->rumours[node].since_us)) /
                         SECOND_US);
    }
    if (missing > MOST_NAMED)
        buffer_print(out, " and %zu more", missing - MOST_NAMED);
}
