#include "mesh/noise.h"

#include <sodium.h>
#include <string.h>

#include "base/bytes.h"

enum { NONCE_BYTES = crypto_aead_chacha20poly1305_ietf_NPUBBYTES };

struct key_pair key_pair_from(const struct key *secret)
{
    struct key_pair pair = {.secret = *secret};
    crypto_scalarmult_base(pair.public.bytes, secret->bytes);
    return pair;
}

void noise_seal(const struct key *key, uint64_t nonce, const uint8_t *header, size_t header_size,
                const uint8_t *plain, size_t size, uint8_t *out)
{
    uint8_t wide[NONCE_BYTES] = {0};
    bytes_put(wide + 4, nonce, 8);
    crypto_aead_chacha20poly1305_ietf_encrypt(out, NULL, plain, size, header, header_size, NULL,
                                              wide, key->bytes);
}

bool noise_open(const struct key *key, uint64_t nonce, const uint8_t *header, size_t header_size,
                const uint8_t *sealed, size_t size, uint8_t *out)
{
    uint8_t wide[NONCE_BYTES] = {0};
    bytes_put(wide + 4, nonce, 8);
    return crypto_aead_chacha20poly1305_ietf_decrypt(out, NULL, NULL, sealed, size, header,
                                                     header_size, wide, key->bytes) == 0;
}

/* HKDF with two outputs. `first` may be `chain`. */
static void derive(const struct key *chain, const uint8_t *input, size_t size, struct key *first,
                   struct key *second)
{
    uint8_t extracted[KEY_BYTES], block[KEY_BYTES + 1] = {1};
    crypto_auth_hmacsha256(extracted, input, size, chain->bytes);
    crypto_auth_hmacsha256(first->bytes, block, 1, extracted);
    memcpy(block, first->bytes, KEY_BYTES);
    block[KEY_BYTES] = 2;
    crypto_auth_hmacsha256(second->bytes, block, sizeof block, extracted);
    sodium_memzero(extracted, sizeof extracted);
    sodium_memzero(block, sizeof block);
}

static void mix_hash(struct noise *noise, const uint8_t *bytes, size_t size)
{
    crypto_hash_sha256_state state;
    crypto_hash_sha256_init(&state);
    crypto_hash_sha256_update(&state, noise->hash.bytes, KEY_BYTES);
    crypto_hash_sha256_update(&state, bytes, size);
    crypto_hash_sha256_final(&state, noise->hash.bytes);
}

/* Fails for a public key of low order. */
static bool mix_secret(struct noise *noise, const struct key_pair *own, const struct key *other)
{
    uint8_t shared[KEY_BYTES];
    bool sound = crypto_scalarmult(shared, own->secret.bytes, other->bytes) == 0;
    if (sound)
        derive(&noise->chain, shared, sizeof shared, &noise->chain, &noise->key);
    noise->nonce = 0;
    sodium_memzero(shared, sizeof shared);
    return sound;
}

static bool write_sealed(struct noise *noise, const uint8_t *plain, size_t size, uint8_t *out)
{
    noise_seal(&noise->key, noise->nonce++, noise->hash.bytes, KEY_BYTES, plain, size, out);
    mix_hash(noise, out, size + TAG_BYTES);
    return true;
}

static bool read_sealed(struct noise *noise, const uint8_t *sealed, size_t size, uint8_t *out)
{
    if (!noise_open(&noise->key, noise->nonce++, noise->hash.bytes, KEY_BYTES, sealed, size, out))
        return false;
    mix_hash(noise, sealed, size);
    return true;
}

static bool write_ephemeral(struct noise *noise, uint8_t *out)
{
    memcpy(out, noise->ephemeral.public.bytes, KEY_BYTES);
    mix_hash(noise, out, KEY_BYTES);
    return true;
}

static bool read_ephemeral(struct noise *noise, const uint8_t *message)
{
    memcpy(noise->remote_ephemeral.bytes, message, KEY_BYTES);
    mix_hash(noise, message, KEY_BYTES);
    return true;
}

void noise_start(struct noise *noise, const struct key_pair *own, const struct key *remote,
                 const struct key *ephemeral_secret, const uint8_t *prologue, size_t prologue_size)
{
    /* The name is exactly one hash long, so it is used as it stands. */
    static const char name[KEY_BYTES + 1] = "Noise_IK_25519_ChaChaPoly_SHA256";
    *noise = (struct noise){
        .own = own, .ephemeral = key_pair_from(ephemeral_secret), .initiator = remote != NULL};
    memcpy(noise->hash.bytes, name, KEY_BYTES);
    noise->chain = noise->hash;
    mix_hash(noise, prologue, prologue_size);
    if (remote)
        noise->remote = *remote;
    mix_hash(noise, remote ? remote->bytes : own->public.bytes, KEY_BYTES);
}

enum { FIRST_PAYLOAD_AT = 2 * KEY_BYTES + TAG_BYTES };

bool noise_write_first(struct noise *noise, const uint8_t *payload, size_t size, uint8_t *out)
{
    return write_ephemeral(noise, out) &&                                               /* e */
           mix_secret(noise, &noise->ephemeral, &noise->remote) &&                      /* es */
           write_sealed(noise, noise->own->public.bytes, KEY_BYTES, out + KEY_BYTES) && /* s */
           mix_secret(noise, noise->own, &noise->remote) &&                             /* ss */
           write_sealed(noise, payload, size, out + FIRST_PAYLOAD_AT);
}

bool noise_read_first(struct noise *noise, const uint8_t *message, size_t size, uint8_t *payload)
{
    uint8_t *remote = noise->remote.bytes;
    return size >= NOISE_FIRST_OVERHEAD && read_ephemeral(noise, message) &&         /* e */
           mix_secret(noise, noise->own, &noise->remote_ephemeral) &&                /* es */
           read_sealed(noise, message + KEY_BYTES, KEY_BYTES + TAG_BYTES, remote) && /* s */
           mix_secret(noise, noise->own, &noise->remote) &&                          /* ss */
           read_sealed(noise, message + FIRST_PAYLOAD_AT, size - FIRST_PAYLOAD_AT, payload);
}

bool noise_write_second(struct noise *noise, const uint8_t *payload, size_t size, uint8_t *out)
{
    return write_ephemeral(noise, out) &&                                    /* e */
           mix_secret(noise, &noise->ephemeral, &noise->remote_ephemeral) && /* ee */
           mix_secret(noise, &noise->ephemeral, &noise->remote) &&           /* se */
           write_sealed(noise, payload, size, out + KEY_BYTES);
}

bool noise_read_second(struct noise *noise, const uint8_t *message, size_t size, uint8_t *payload)
{
    return size >= NOISE_SECOND_OVERHEAD && read_ephemeral(noise, message) && /* e */
           mix_secret(noise, &noise->ephemeral, &noise->remote_ephemeral) &&  /* ee */
           mix_secret(noise, noise->own, &noise->remote_ephemeral) &&         /* se */
           read_sealed(noise, message + KEY_BYTES, size - KEY_BYTES, payload);
}

void noise_split(const struct noise *noise, const char *label, struct key *send,
                 struct key *receive)
{
    derive(&noise->chain, (const uint8_t *)label, strlen(label), noise->initiator ? send : receive,
           noise->initiator ? receive : send);
}
