#include "mesh/mesh.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/assert.h"
#include "base/clock.h"
#include "base/memory.h"
#include "mesh/echo.h"
#include "mesh/handshake.h"

enum {
    FIRST_BACKOFF_US = 50000, /* between dials; it doubles up to the next */
    LAST_BACKOFF_US = 5000000,
    UNSTARTED_BACKOFF_FACTOR = 5,
    YIELD_US = 20000,                /* the later-named node lets the other dial first */
    HANDSHAKE_TIMEOUT_US = 15000000, /* for each of its stages */
};

_Static_assert(MAX_NODES <= 1 << SESSION_PORT_BITS, "a session id must be able to name any peer");

void mesh_start(struct mesh *mesh, const struct driver *driver, const struct cluster *cluster,
                size_t self, const struct credentials *credentials, const struct key *entropy,
                uint64_t now_us)
{
    const struct topology *topology = &cluster->topology;
    *mesh = (struct mesh){.shared.driver = *driver,
                          .cluster = cluster,
                          .self = self,
                          .credentials = credentials,
                          .entropy = *entropy,
                          .degree = topology_degree(topology, self)};
    handshake_draw(mesh, &mesh->incarnation, sizeof mesh->incarnation);
    mesh->peers = NEW(struct peer, mesh->degree);
    for (size_t i = 0; i < mesh->degree; i++) {
        struct peer *peer = &mesh->peers[i];
        peer->node = topology->neighbours[topology->start[self] + i];
        peer->link.shared = &mesh->shared;
        peer->dial_us = now_us + (peer->node < self ? YIELD_US : 0);
        peer->backoff_us = FIRST_BACKOFF_US;
        peer->missing_us = now_us;
    }
}

void mesh_post(struct mesh *mesh, size_t port, Peer__Kind kind, const ProtobufCMessage *content)
{
    struct message *message = message_pack(&mesh->shared.pool, kind, content);
    outbound_add(&mesh->peers[port].link.outbound, message);
    message_release(message);
}

const char *mesh_peer_name(const struct mesh *mesh, const struct peer *peer)
{
    return mesh->cluster->names.items[peer->node];
}

void mesh_log(const struct mesh *mesh, enum severity severity, const char *format, ...)
{
    struct error line;
    ERROR_FROM_ARGUMENTS(&line, format);
    mesh->shared.driver.log(mesh->shared.driver.context, severity, line.text);
}

/* A problem is logged when it changes, not at every retry. While a peer of another version keeps
 * calling, a failure to dial it does not hide that. */
void mesh_note_problem(struct mesh *mesh, uint64_t now_us, struct peer *peer, const char *problem)
{
    bool lesser = peer->other_version_us < now_us && now_us < mesh_silent_since_us(peer);
    if (peer->live || !*problem || lesser || mesh->credentials->secluded ||
        strncmp(peer->problem, problem, sizeof peer->problem - 1) == 0)
        return;
    snprintf(peer->problem, sizeof peer->problem, "%s", problem);
    mesh_log(mesh, SEVERITY_WARNING, "no session with %s, missing for %.1f s: %s",
             mesh_peer_name(mesh, peer), (double)(now_us - peer->missing_us) / SECOND_US,
             peer->problem);
}

static void remove_pending(struct mesh *mesh, const struct connection *connection)
{
    for (struct connection **at = &mesh->pending; *at; at = &(*at)->next) {
        if (*at == connection) {
            *at = connection->next;
            return;
        }
    }
}

/* A neighbour that has never been there will dial as soon as it starts, if it can. */
static uint64_t next_backoff_us(const struct mesh *mesh, const struct peer *peer)
{
    bool will_dial = !peer->handshakes && *mesh->cluster->addresses.items[mesh->self];
    return MIN((will_dial ? UNSTARTED_BACKOFF_FACTOR : 2) * peer->backoff_us, LAST_BACKOFF_US);
}

static void free_connection(struct mesh *mesh, uint64_t now_us, struct connection *connection,
                            const char *problem)
{
    struct peer *peer = connection->peer;
    remove_pending(mesh, connection);
    if (peer && (peer->live == connection || peer->dialling == connection)) {
        if (peer->live == connection) {
            link_detach(&peer->link);
            peer->live = NULL;
            peer->missing_us = peer->link.heard_us;
            mesh->session_changes++;
            if (peer->dialling && peer->dialling->stage == STAGE_PROOF)
                problem = ""; /* the other end has moved to the new session first */
        } else {
            peer->dialling = NULL;
        }
        peer->dial_us = now_us + peer->backoff_us + (peer->node < mesh->self ? YIELD_US : 0);
        peer->backoff_us = next_backoff_us(mesh, peer);
    } else if (connection->stage == STAGE_PROOF) {
        mesh->rejected[REJECT_UNCONFIRMED]++;
    }
    if (peer)
        mesh_note_problem(mesh, now_us, peer, problem);
    buffer_free(&connection->input);
    buffer_free(&connection->visit.heard);
    sodium_memzero(connection, sizeof *connection);
    free(connection);
}

void mesh_hang_up(struct mesh *mesh, uint64_t now_us, struct connection *connection,
                  const char *problem)
{
    mesh->shared.driver.close(mesh->shared.driver.context, connection->stream);
    free_connection(mesh, now_us, connection, problem);
}

void mesh_stop(struct mesh *mesh)
{
    while (mesh->pending)
        mesh_hang_up(mesh, 0, mesh->pending, "");
    for (size_t i = 0; i < mesh->degree; i++) {
        if (mesh->peers[i].live)
            mesh_hang_up(mesh, 0, mesh->peers[i].live, "");
        link_reset(&mesh->peers[i].link);
    }
    free(mesh->peers);
    message_pool_trim(&mesh->shared.pool);
    arena_free(&mesh->shared.arena);
    buffer_free(&mesh->shared.frame);
    sodium_memzero(mesh, sizeof *mesh);
}

static struct connection *add_pending(struct mesh *mesh, uint64_t now_us, enum stage stage)
{
    struct connection **end = &mesh->pending;
    while (*end)
        end = &(*end)->next;
    *end = NEW(struct connection, 1);
    (*end)->stage = stage;
    (*end)->stage_us = now_us;
    return *end;
}

/* When too many inbound handshakes are unfinished, the oldest is closed. */
struct connection *mesh_on_accept(struct mesh *mesh, uint64_t now_us, void *stream)
{
    struct connection *oldest = NULL;
    size_t strangers = 0;
    for (struct connection *other = mesh->pending; other; other = other->next)
        if (!other->initiator && !strangers++)
            oldest = other;
    if (oldest && strangers >= MAX_STRANGERS + mesh->degree) {
        mesh->rejected[REJECT_UNCONFIRMED] += oldest->stage == STAGE_FIRST;
        mesh_hang_up(mesh, now_us, oldest, "");
    }
    struct connection *connection = add_pending(mesh, now_us, STAGE_FIRST);
    connection->stream = stream;
    return connection;
}

/* The end that dialled a session replaces it, as the other may not be able to. */
static uint64_t rekey_due_us(const struct mesh *mesh, const struct peer *peer)
{
    return mesh->rekey_us && peer->live->initiator ? peer->live->stage_us + mesh->rekey_us : NEVER;
}

void mesh_on_connected(struct mesh *mesh, uint64_t now_us, struct connection *connection,
                       const struct endpoint *endpoint)
{
    ASSERT(connection->stage == STAGE_DIALLING);
    connection->endpoint = *endpoint;
    const struct peer *peer = connection->peer;
    if ((peer && peer->live && now_us < rekey_due_us(mesh, peer)) ||
        !handshake_open(mesh, connection, now_us))
        mesh_hang_up(mesh, now_us, connection, "its public key in the cluster file is not usable");
}

void mesh_on_closed(struct mesh *mesh, uint64_t now_us, struct connection *connection,
                    const char *reason)
{
    if (connection->input.size)
        mesh->rejected[REJECT_TRUNCATED]++;
    if (connection->stage == STAGE_SECOND) {
        handshake_try_another_key(mesh, connection, true);
        reason = "it hung up during the handshake; check that both cluster files have both public "
                 "keys right";
    }
    bool ours = connection->initiator || connection->stage == STAGE_LIVE;
    free_connection(mesh, now_us, connection, ours ? reason : "");
}

/* When both ends dial at once, both keep the session that the earlier-named node opened. */
static bool loses_race(const struct mesh *mesh, const struct connection *connection,
                       uint64_t now_us)
{
    const struct peer *peer = connection->peer;
    bool we_lead = mesh->self < peer->node;
    return peer->live && peer->incarnation == connection->hello.incarnation &&
           peer->live->initiator == we_lead && connection->initiator != we_lead &&
           now_us - peer->live->stage_us < HANDSHAKE_TIMEOUT_US;
}

/* A dead process's handshake can end after that of its successor, and must not replace it. One
 * from `meshfit doctor` replaces nothing. */
static void end_rival_handshakes(struct mesh *mesh, uint64_t now_us,
                                 const struct connection *winner)
{
    for (struct connection *other = mesh->pending, *next; other; other = next) {
        next = other->next;
        if (other->peer == winner->peer && other->stage == STAGE_PROOF && !other->hello.probe &&
            other->hello.incarnation != winner->hello.incarnation)
            mesh_hang_up(mesh, now_us, other, "");
    }
}

/* Makes a finished handshake the link's session, in place of any other. */
static bool make_live(struct mesh *mesh, uint64_t now_us, struct connection *connection,
                      struct error *problem)
{
    struct peer *peer = connection->peer;
    ASSERT(peer && connection->stage == STAGE_LIVE && peer->live != connection);
    if (mesh->credentials->secluded || loses_race(mesh, connection, now_us))
        return false;
    if (peer->former && peer->former == connection->hello.incarnation)
        return FAIL(problem,
                    "two daemons have used its key at once; stop one, and restart the other");
    end_rival_handshakes(mesh, now_us, connection);
    if (peer->live)
        mesh_hang_up(mesh, now_us, peer->live, "");
    else if (!peer->met || *peer->problem)
        mesh_log(mesh, SEVERITY_INFO, "session with %s is up", mesh_peer_name(mesh, peer));
    if (peer->met && peer->incarnation != connection->hello.incarnation) {
        mesh_log(mesh, SEVERITY_INFO, "%s has restarted or reloaded", mesh_peer_name(mesh, peer));
        link_reset(&peer->link);
        peer->restarted = true;
        peer->former = peer->incarnation;
    }
    remove_pending(mesh, connection);
    if (connection->initiator)
        peer->dialling = NULL;
    else
        handshake_send_proof(mesh, connection);
    peer->met = true;
    peer->sessions++;
    peer->incarnation = connection->hello.incarnation;
    peer->release = connection->hello.release;
    peer->epoch = connection->hello.epoch;
    peer->key_turn = 0;
    peer->other_version_us = 0;
    peer->live = connection;
    peer->backoff_us = FIRST_BACKOFF_US;
    peer->problem[0] = 0;
    link_attach(&peer->link, &connection->session, connection->stream, now_us,
                connection->initiator ? &connection->endpoint : NULL, connection->round_trip_us);
    return true;
}

static bool on_frame(struct mesh *mesh, uint64_t now_us, struct connection *connection,
                     uint8_t *body, size_t size, struct error *problem)
{
    if (connection->stage == STAGE_VISIT)
        return visit_on_frame(mesh, connection, now_us, body, size);
    if (connection->stage == STAGE_PROBING && mesh->shared.driver.write_sized)
        return echo_frame(mesh, connection, body, size);
    if (connection->stage != STAGE_LIVE)
        return handshake_continue(mesh, connection, now_us, body, size, problem) &&
               (connection->stage != STAGE_LIVE || make_live(mesh, now_us, connection, problem));
    enum reject reject =
        session_open_frame(&connection->session, body, size)
            ? link_on_frame(&connection->peer->link, now_us, body, size - TAG_BYTES)
            : REJECT_TAMPERED;
    if (reject) {
        mesh->rejected[reject]++;
        connection->peer->rejected += reject == REJECT_MALFORMED;
        return FAIL(problem, "a frame on its stream was %s", reject_name(reject));
    }
    return true;
}

void mesh_on_bytes(struct mesh *mesh, uint64_t now_us, struct connection *connection,
                   const uint8_t *bytes, size_t size)
{
    struct buffer *input = &connection->input;
    struct error problem;
    size_t used = 0;
    buffer_append(input, bytes, size);
    if (connection->stage == STAGE_LIVE)
        link_on_stream_bytes(&connection->peer->link, now_us, size);
    while (input->size - used >= FRAME_PREFIX_BYTES) {
        size_t body = frame_size(input->bytes + used);
        bool fits = connection->stage == STAGE_LIVE || connection->stage == STAGE_PROBING ||
                    body <= MAX_HANDSHAKE_BYTES;
        if (fits && input->size - used - FRAME_PREFIX_BYTES < body)
            break;
        mesh->rejected[REJECT_HANDSHAKE] += !fits;
        error_set(&problem, "%s", fits ? "" : "what answers at its address is not meshfit");
        if (!fits || !on_frame(mesh, now_us, connection, input->bytes + used + FRAME_PREFIX_BYTES,
                               body, &problem)) {
            mesh_hang_up(mesh, now_us, connection, problem.text);
            return;
        }
        used += FRAME_PREFIX_BYTES + body;
    }
    buffer_consume(input, used);
    if (!input->size && input->capacity > 4 * MAX_PIECE_BYTES)
        buffer_free(input);
}

static enum reject route_datagram(struct mesh *mesh, uint64_t now_us, const struct endpoint *from,
                                  const uint8_t *bytes, size_t size)
{
    if (size < MIN_DATAGRAM_BYTES)
        return REJECT_TRUNCATED;
    if (size > MAX_DATAGRAM_BYTES)
        return REJECT_OVERSIZED;
    struct cursor cursor = {bytes, bytes + size, false};
    uint64_t id = cursor_take(&cursor, SESSION_ID_BYTES), port = id % (1U << SESSION_PORT_BITS);
    if (port >= mesh->degree || !mesh->peers[port].live || mesh->peers[port].live->own_id != id)
        return echo_datagram(mesh, id, from, bytes, size);
    struct peer *peer = &mesh->peers[port];
    enum reject reject = link_on_datagram(&peer->link, now_us, from, bytes, size);
    if (reject == REJECT_MALFORMED && !peer->rejected++)
        mesh_log(mesh, SEVERITY_WARNING, "%s sent a malformed datagram; status counts any more",
                 mesh_peer_name(mesh, peer));
    return reject;
}

void mesh_on_datagram(struct mesh *mesh, uint64_t now_us, const struct endpoint *from,
                      const uint8_t *bytes, size_t size)
{
    mesh->rejected[route_datagram(mesh, now_us, from, bytes, size)]++;
}

static bool is_dialling_us(const struct mesh *mesh, const struct peer *peer, uint64_t now_us)
{
    for (const struct connection *other = mesh->pending; other; other = other->next)
        if (other->peer == peer && now_us - other->stage_us < SECOND_US)
            return true;
    return false;
}

static struct connection *dial(struct mesh *mesh, uint64_t now_us, const char *address,
                               const struct key *key)
{
    struct connection *connection = add_pending(mesh, now_us, STAGE_DIALLING);
    connection->initiator = true;
    connection->remote = *key;
    connection->stream = mesh->shared.driver.dial(mesh->shared.driver.context, address, connection);
    return connection;
}

void mesh_call(struct mesh *mesh, uint64_t now_us, const char *address, const struct key *key)
{
    dial(mesh, now_us, address, key);
}

static uint64_t dial_if_due(struct mesh *mesh, struct peer *peer, uint64_t now_us)
{
    if (peer->live && now_us < rekey_due_us(mesh, peer))
        return rekey_due_us(mesh, peer);
    if (peer->dialling || mesh->credentials->secluded ||
        !*mesh->cluster->addresses.items[peer->node])
        return NEVER;
    if (peer->dial_us <= now_us && peer->backoff_us < LAST_BACKOFF_US &&
        is_dialling_us(mesh, peer, now_us)) {
        peer->dial_us = now_us + peer->backoff_us;
        peer->backoff_us *= 2;
    }
    if (peer->dial_us > now_us)
        return peer->dial_us;
    peer->dialling = dial(mesh, now_us, mesh->cluster->addresses.items[peer->node],
                          &mesh->cluster->keys[peer->node]);
    peer->dialling->peer = peer;
    return now_us + HANDSHAKE_TIMEOUT_US;
}

/* The kernel, too, waits ever longer between the tries of one dial. */
void mesh_dial_soon(struct mesh *mesh, size_t port, uint64_t now_us)
{
    struct peer *peer = &mesh->peers[port];
    if (peer->dialling && peer->dialling->stage == STAGE_DIALLING &&
        now_us - peer->dialling->stage_us >= SECOND_US)
        mesh_hang_up(mesh, now_us, peer->dialling, "");
    peer->backoff_us = FIRST_BACKOFF_US;
    peer->dial_us = MIN(peer->dial_us, now_us + (peer->node < mesh->self ? YIELD_US : 0));
}

static uint64_t tick_peer(struct mesh *mesh, struct peer *peer, uint64_t now_us)
{
    if (peer->live && link_is_silent(&peer->link, now_us))
        mesh_hang_up(mesh, now_us, peer->live, "it has fallen silent");
    else if (peer->live && link_is_stalled(&peer->link))
        mesh_hang_up(mesh, now_us, peer->live,
                     "its stream has stalled; the path may drop large packets");
    uint64_t link_us = link_tick(&peer->link, now_us), dial_us = dial_if_due(mesh, peer, now_us);
    return MIN(link_us, dial_us);
}

uint64_t mesh_tick(struct mesh *mesh, uint64_t now_us)
{
    uint64_t next_us = NEVER;
    for (struct connection *connection = mesh->pending, *next; connection; connection = next) {
        next = connection->next;
        if (now_us - connection->stage_us < HANDSHAKE_TIMEOUT_US)
            next_us = MIN(next_us, connection->stage_us + HANDSHAKE_TIMEOUT_US);
        else
            mesh_hang_up(mesh, now_us, connection,
                         connection->initiator ? "it does not answer" : "");
    }
    for (size_t i = 0; i < mesh->degree; i++) {
        uint64_t peer_us = tick_peer(mesh, &mesh->peers[i], now_us);
        next_us = MIN(next_us, peer_us);
    }
    return next_us;
}

/* One of the two dials again within LAST_BACKOFF_US, and one try may fail. */
uint64_t mesh_silent_since_us(const struct peer *peer)
{
    return peer->other_version_us ? peer->other_version_us + 2 * (uint64_t)LAST_BACKOFF_US
                                  : peer->missing_us;
}

bool mesh_is_whole(const struct mesh *mesh)
{
    for (size_t i = 0; i < mesh->degree; i++)
        if (!mesh->peers[i].live)
            return false;
    return true;
}
