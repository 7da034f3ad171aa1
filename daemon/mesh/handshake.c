#include "mesh/handshake.h"

#include <sodium.h>

#include "base/assert.h"
#include "base/clock.h"
#include "base/memory.h"

void handshake_draw(struct mesh *mesh, void *out, size_t size)
{
    uint8_t fresh[2 * KEY_BYTES];
    ASSERT(size <= KEY_BYTES);
    randombytes_buf_deterministic(fresh, sizeof fresh, mesh->entropy.bytes);
    memcpy(mesh->entropy.bytes, fresh, KEY_BYTES);
    memcpy(out, fresh + KEY_BYTES, size);
    sodium_memzero(fresh, sizeof fresh);
}

static void start_noise(struct mesh *mesh, struct connection *connection, const struct key *remote)
{
    struct key ephemeral;
    handshake_draw(mesh, &ephemeral, sizeof ephemeral);
    hello_start(&connection->noise, &mesh->keys, remote, &ephemeral);
    sodium_memzero(&ephemeral, sizeof ephemeral);
}

static void write_frame(struct mesh *mesh, struct connection *connection, const uint8_t *frame,
                        size_t size)
{
    mesh->shared.sent_bytes += size;
    mesh->shared.driver.write(mesh->shared.driver.context, connection->stream, frame, size);
}

/* Never the live session's, since datagrams are told apart by it. */
static uint16_t next_id(const struct mesh *mesh, struct peer *peer)
{
    uint16_t id;
    do
        id = (uint16_t)(peer->handshakes++ << SESSION_PORT_BITS | (unsigned)(peer - mesh->peers));
    while (peer->live && peer->live->own_id == id);
    return id;
}

static bool send_hello(struct mesh *mesh, struct connection *connection, uint64_t now_us)
{
    uint8_t frame[MAX_HANDSHAKE_BYTES];
    connection->own_id = connection->peer ? next_id(mesh, connection->peer) : 0;
    struct hello hello = {.incarnation = mesh->incarnation, .session = connection->own_id};
    size_t size = hello_write(&connection->noise, mesh->cluster, &hello, frame);
    if (!size)
        return false;
    write_frame(mesh, connection, frame, size);
    connection->stage_us = now_us;
    return true;
}

void handshake_send_proof(struct mesh *mesh, struct connection *connection)
{
    uint8_t frame[FRAME_PREFIX_BYTES + TAG_BYTES];
    ASSERT(!connection->session.frames_sent); /* the proof is the first frame each way */
    write_frame(mesh, connection, frame, session_seal_frame(&connection->session, frame, 0));
}

static bool reject(struct mesh *mesh, enum reject reason)
{
    mesh->rejected[reason]++;
    return false;
}

/* A probe comes from `meshfit doctor`, and says nothing about the daemon beside it. */
static void note_other_version(struct mesh *mesh, struct peer *peer, uint64_t now_us,
                               const struct hello *hello, struct error *problem)
{
    if (!peer || peer->live || hello->probe)
        return;
    peer->release = hello->release;
    peer->other_version_us = now_us;
    hello_explain_version(&peer->release, mesh_peer_name(mesh, peer),
                          mesh->cluster->names.items[mesh->self], problem);
}

static bool accept_hello(struct mesh *mesh, struct connection *connection, uint64_t now_us,
                         const uint8_t *payload, size_t size, struct error *problem)
{
    struct hello hello;
    enum reject reason = hello_read(&mesh->shared.arena, connection->peer ? mesh->cluster : NULL,
                                    payload, size, &hello, problem);
    if (reason == REJECT_VERSION)
        note_other_version(mesh, connection->peer, now_us, &hello, problem);
    if (reason)
        return reject(mesh, reason);
    connection->incarnation = hello.incarnation;
    connection->release = hello.release;
    connection->probe = hello.probe && !connection->initiator;
    session_start(&connection->session, &connection->noise, connection->own_id, hello.session);
    sodium_memzero(&connection->noise, sizeof connection->noise);
    connection->stage = STAGE_PROOF;
    return true;
}

bool handshake_open(struct mesh *mesh, struct connection *connection, uint64_t now_us)
{
    start_noise(mesh, connection, &mesh->cluster->keys[connection->peer->node]);
    connection->stage = STAGE_SECOND;
    return send_hello(mesh, connection, now_us);
}

/* A first message costs key agreements before its sender is known, so they are rationed. */
static bool pass_rate_limit(struct mesh *mesh, uint64_t now_us)
{
    uint64_t spacing_us = SECOND_US / MAX_HANDSHAKES_PER_SECOND;
    mesh->rationed_us = MAX(mesh->rationed_us, now_us);
    if (mesh->rationed_us - now_us >= (MAX_HANDSHAKES_PER_SECOND + mesh->degree) * spacing_us)
        return false;
    mesh->rationed_us += spacing_us;
    return true;
}

/* Any member gets an answer, so that it too can say why the two do not fit together. */
static bool on_first(struct mesh *mesh, struct connection *connection, uint64_t now_us,
                     const uint8_t *body, size_t size, struct error *problem)
{
    uint8_t payload[MAX_HANDSHAKE_BYTES];
    if (size < NOISE_FIRST_OVERHEAD || !pass_rate_limit(mesh, now_us))
        return reject(mesh, size < NOISE_FIRST_OVERHEAD ? REJECT_HANDSHAKE : REJECT_RATE);
    start_noise(mesh, connection, NULL);
    if (!noise_read_first(&connection->noise, body, size, payload))
        return reject(mesh, REJECT_HANDSHAKE);
    size_t node = cluster_find_key(mesh->cluster, &connection->noise.remote);
    if (node == NOT_FOUND)
        return reject(mesh, REJECT_UNKNOWN_KEY);
    size_t port = topology_port(&mesh->cluster->topology, mesh->self, node);
    connection->peer = port == NOT_FOUND ? NULL : &mesh->peers[port];
    return send_hello(mesh, connection, now_us) &&
           accept_hello(mesh, connection, now_us, payload, size - NOISE_FIRST_OVERHEAD, problem);
}

static bool on_second(struct mesh *mesh, struct connection *connection, uint64_t now_us,
                      const uint8_t *body, size_t size, struct error *problem)
{
    uint8_t payload[MAX_HANDSHAKE_BYTES];
    if (!noise_read_second(&connection->noise, body, size, payload)) {
        error_set(problem, "what answers at its address does not hold its key");
        return reject(mesh, REJECT_HANDSHAKE);
    }
    if (!accept_hello(mesh, connection, now_us, payload, size - NOISE_SECOND_OVERHEAD, problem))
        return false;
    handshake_send_proof(mesh, connection);
    connection->stage_us = now_us;
    return true;
}

bool handshake_continue(struct mesh *mesh, struct connection *connection, uint64_t now_us,
                        uint8_t *body, size_t size, struct error *problem)
{
    if (connection->stage == STAGE_FIRST)
        return on_first(mesh, connection, now_us, body, size, problem);
    if (connection->stage == STAGE_SECOND)
        return on_second(mesh, connection, now_us, body, size, problem);
    if (connection->stage == STAGE_PROBING)
        return reject(mesh, REJECT_MALFORMED);
    if (!session_open_frame(&connection->session, body, size))
        return reject(mesh, REJECT_TAMPERED);
    connection->round_trip_us = now_us - connection->stage_us;
    connection->stage_us = now_us;
    connection->stage = connection->probe ? STAGE_PROBING : STAGE_LIVE;
    if (connection->probe)
        handshake_send_proof(mesh, connection);
    return true;
}
