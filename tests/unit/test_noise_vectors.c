#include <jansson.h>
#include <sodium.h>

#include "check.h"
#include "mesh/noise.h"

struct bytes {
    uint8_t data[256];
    size_t size;
};

static struct bytes field(const json_t *object, const char *name)
{
    struct bytes out;
    const char *hex = json_string_value(json_object_get(object, name));
    assert_int_equal(
        sodium_hex2bin(out.data, sizeof out.data, hex, strlen(hex), NULL, &out.size, NULL), 0);
    return out;
}

static struct key key_field(const json_t *object, const char *name)
{
    struct key key;
    memcpy(key.bytes, field(object, name).data, KEY_BYTES);
    return key;
}

static void check_vector(const json_t *vector)
{
    struct key secrets[] = {key_field(vector, "init_static"), key_field(vector, "resp_static")};
    struct key ephemerals[] = {key_field(vector, "init_ephemeral"),
                               key_field(vector, "resp_ephemeral")};
    struct key_pair pairs[] = {key_pair_from(&secrets[0]), key_pair_from(&secrets[1])};
    struct key remote = key_field(vector, "init_remote_static"), send[2], receive[2];
    struct bytes prologue = field(vector, "init_prologue");
    struct noise ends[2];
    for (size_t i = 0; i < 2; i++)
        noise_start(&ends[i], &pairs[i], i ? NULL : &remote, &ephemerals[i], prologue.data,
                    prologue.size);

    const json_t *messages = json_object_get(vector, "messages");
    assert_true(json_array_size(messages) > 3);
    for (size_t i = 0; i < json_array_size(messages); i++) {
        struct bytes plain = field(json_array_get(messages, i), "payload"),
                     sealed = field(json_array_get(messages, i), "ciphertext"), written, read;
        size_t from = i % 2, to = 1 - from;
        if (i < 2) {
            assert_true((i ? noise_write_second : noise_write_first)(&ends[from], plain.data,
                                                                     plain.size, written.data));
            assert_true((i ? noise_read_second : noise_read_first)(&ends[to], sealed.data,
                                                                   sealed.size, read.data));
        } else {
            noise_split(&ends[from], "", &send[from], &receive[from]);
            noise_split(&ends[to], "", &send[to], &receive[to]);
            noise_seal(&send[from], i / 2 - 1, NULL, 0, plain.data, plain.size, written.data);
            assert_true(
                noise_open(&receive[to], i / 2 - 1, NULL, 0, sealed.data, sealed.size, read.data));
        }
        assert_memory_equal(written.data, sealed.data, sealed.size);
        assert_memory_equal(read.data, plain.data, plain.size);
    }
    assert_memory_equal(ends[1].remote.bytes, pairs[0].public.bytes, KEY_BYTES);
    for (size_t i = 0; i < 2; i++)
        assert_memory_equal(ends[i].hash.bytes, field(vector, "handshake_hash").data, KEY_BYTES);
}

TEST(the_published_vectors_pass)
{
    char *path = check_shared("noise-vectors.json");
    json_t *file = json_load_file(path, 0, NULL), *vectors = json_object_get(file, "vectors");
    size_t checked = 0;
    for (size_t i = 0; i < json_array_size(vectors); i++) {
        const json_t *vector = json_array_get(vectors, i);
        if (text_equal(json_string_value(json_object_get(vector, "protocol_name")),
                       "Noise_IK_25519_ChaChaPoly_SHA256")) {
            check_vector(vector);
            checked++;
        }
    }
    assert_int_equal(checked, 1);
    json_decref(file);
    free(path);
}

RUN_TESTS(CASE(the_published_vectors_pass))
