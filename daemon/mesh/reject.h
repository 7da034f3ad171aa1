/* Why something that arrived was dropped. A node keeps a counter for each reason. */
#ifndef MESHFIT_MESH_REJECT_H
#define MESHFIT_MESH_REJECT_H

enum reject {
    ACCEPTED,
    REJECT_UNKNOWN_KEY,
    REJECT_HANDSHAKE,
    REJECT_UNCONFIRMED,
    REJECT_RATE,
    REJECT_VERSION,
    REJECT_CLUSTER,
    REJECT_UNKNOWN_SESSION,
    REJECT_TRUNCATED,
    REJECT_OVERSIZED,
    REJECT_TAMPERED,
    REJECT_REPLAYED,
    REJECT_MALFORMED,
    REJECT_COUNT,
};

static inline const char *reject_name(enum reject reason)
{
    static const char *const names[REJECT_COUNT] = {
        [REJECT_UNKNOWN_KEY] = "unknown_key",
        [REJECT_HANDSHAKE] = "bad_handshake",
        [REJECT_UNCONFIRMED] = "unconfirmed_handshake",
        [REJECT_RATE] = "handshake_rate",
        [REJECT_VERSION] = "other_version",
        [REJECT_CLUSTER] = "other_cluster",
        [REJECT_UNKNOWN_SESSION] = "unknown_session",
        [REJECT_TRUNCATED] = "truncated",
        [REJECT_OVERSIZED] = "oversized",
        [REJECT_TAMPERED] = "tampered",
        [REJECT_REPLAYED] = "replayed",
        [REJECT_MALFORMED] = "malformed",
    };
    return names[reason];
}

#endif
