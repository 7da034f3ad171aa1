#include "mesh/hello.h"

#include <stdio.h>

#include "meshfit/version.h"
#include "peer.pb-c.h"

void hello_start(struct noise *noise, const struct key_pair *own, const struct key *remote,
                 const struct key *ephemeral_secret)
{
    static const uint8_t prologue[] = {'m', 'e', 's', 'h', 'f', 'i', 't'};
    noise_start(noise, own, remote, ephemeral_secret, prologue, sizeof prologue);
}

size_t hello_write(struct noise *noise, const struct cluster *cluster, const struct hello *hello,
                   uint8_t frame[MAX_HANDSHAKE_BYTES])
{
    Peer__Hello out = PEER__HELLO__INIT;
    out.version = PROTOCOL_VERSION;
    out.oldest_version = OLDEST_PROTOCOL_VERSION;
    out.incarnation = hello->incarnation;
    out.session = hello->session;
    out.cluster = (ProtobufCBinaryData){DIGEST_BYTES, (uint8_t *)cluster->digest};
    out.release = MESHFIT_VERSION;
    out.probe = hello->probe;

    uint8_t payload[MAX_HANDSHAKE_BYTES / 2];
    size_t size = peer__hello__pack(&out, payload);
    bool first = noise->initiator;
    if (!(first ? noise_write_first : noise_write_second)(noise, payload, size,
                                                          frame + FRAME_PREFIX_BYTES))
        return 0;
    size += first ? NOISE_FIRST_OVERHEAD : NOISE_SECOND_OVERHEAD;
    frame_put_size(frame, size);
    return FRAME_PREFIX_BYTES + size;
}

enum reject hello_read(struct arena *arena, const struct cluster *cluster, const uint8_t *payload,
                       size_t size, struct hello *hello, struct error *problem)
{
    const Peer__Hello *in = wire_unpack(arena, &peer__hello__descriptor, payload, size);
    if (!in || in->session > UINT16_MAX)
        return REJECT_MALFORMED;
    *hello = (struct hello){
        .incarnation = in->incarnation, .session = (uint16_t)in->session, .probe = in->probe};
    snprintf(hello->release.text, sizeof hello->release.text, "%s", in->release);
    text_make_printable(hello->release.text);
    if (in->version < OLDEST_PROTOCOL_VERSION || in->oldest_version > PROTOCOL_VERSION) {
        error_set(problem,
                  "it speaks protocol versions %u to %u, and this node %d to %d; upgrade the older "
                  "of the two",
                  in->oldest_version, in->version, OLDEST_PROTOCOL_VERSION, PROTOCOL_VERSION);
        return REJECT_VERSION;
    }
    if (!cluster || in->cluster.len != DIGEST_BYTES ||
        memcmp(in->cluster.data, cluster->digest, DIGEST_BYTES) != 0) {
        error_set(problem, "its cluster file lists other nodes, keys, links or weights; give every "
                           "node the same file");
        return REJECT_CLUSTER;
    }
    return ACCEPTED;
}
