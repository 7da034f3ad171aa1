#include "base/random.h"
#include "pair.h"

struct sealed {
    uint8_t bytes[64];
    size_t size;
};

static struct sealed seal(struct session *session)
{
    struct sealed out;
    out.size = session_seal_datagram(session, (const uint8_t *)"gradient", 8, out.bytes);
    return out;
}

static enum reject open_sealed(struct session *session, const struct sealed *sealed)
{
    uint8_t plain[64];
    size_t size;
    enum reject reject = session_open_datagram(session, sealed->bytes, sealed->size, plain, &size);
    if (!reject) {
        assert_int_equal(size, 8);
        assert_memory_equal(plain, "gradient", 8);
    }
    return reject;
}

TEST(every_key_is_different_and_new_for_each_handshake)
{
    struct session first[2], second[2];
    pair_shake_hands(first, 1);
    pair_shake_hands(second, 2);
    const struct key *keys[] = {&first->frame_send,    &first->frame_receive,
                                &first->datagram_send, &first->datagram_receive,
                                &second->frame_send,   &second->datagram_send};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        for (size_t j = 0; j < i; j++)
            assert_memory_not_equal(keys[i], keys[j], KEY_BYTES);
}

TEST(a_key_of_low_order_is_refused)
{
    struct key_pair own = key_pair_from(&(struct key){{0, 1}});
    struct noise noise;
    uint8_t message[NOISE_FIRST_OVERHEAD];
    noise_start(&noise, &own, &(struct key){{0}}, &own.secret, message, 0);
    assert_false(noise_write_first(&noise, message, 0, message));
}

TEST(any_flipped_bit_or_cut_is_rejected_and_leaves_the_window_alone)
{
    struct session ends[2];
    pair_shake_hands(ends, 1);
    ends[0].datagrams_sent = 1000;
    struct sealed good = seal(&ends[0]);
    for (size_t bit = 0; bit < 8 * good.size; bit++) {
        struct sealed bad = good;
        bad.bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert_int_equal(open_sealed(&ends[1], &bad), REJECT_TAMPERED);
    }
    for (struct sealed cut = good; cut.size--;)
        assert_int_equal(open_sealed(&ends[1], &cut),
                         cut.size < 4 + TAG_BYTES ? REJECT_TRUNCATED : REJECT_TAMPERED);
    assert_int_equal(open_sealed(&ends[0], &good), REJECT_TAMPERED); /* reflected */
    assert_int_equal(ends[1].highest, 0);
    assert_int_equal(open_sealed(&ends[1], &good), ACCEPTED);
    assert_int_equal(open_sealed(&ends[1], &good), REJECT_REPLAYED);
}

TEST(the_window_admits_each_recent_counter_once)
{
    enum { COUNTERS = 20000 };
    struct session ends[2];
    struct random random = {1};
    bool *seen = NEW(bool, COUNTERS);
    size_t highest = 0;
    pair_shake_hands(ends, 1);
    while (highest < COUNTERS - 200) {
        size_t reach = random_below(&random, 10) ? 3 : 70;
        size_t counter = MAX(highest + 1 + random_below(&random, reach), 71) -
                         (random_below(&random, 3) ? random_below(&random, 70) : 0);
        bool fresh = !seen[counter] && counter + REPLAY_WINDOW >= highest;
        ends[0].datagrams_sent = counter - 1;
        struct sealed sealed = seal(&ends[0]);
        assert_int_equal(open_sealed(&ends[1], &sealed), fresh ? ACCEPTED : REJECT_REPLAYED);
        seen[counter] = true;
        highest = MAX(highest, counter);
    }
    free(seen);
}

TEST(frames_open_only_in_order)
{
    struct session ends[2];
    uint8_t frames[2][FRAME_PREFIX_BYTES + 1 + TAG_BYTES] = {{0, 0, 'a'}, {0, 0, 'b'}};
    pair_shake_hands(ends, 1);
    for (size_t i = 0; i < 2; i++)
        assert_int_equal(session_seal_frame(&ends[0], frames[i], 1), sizeof frames[i]);
    struct session skipping = ends[1];
    assert_true(
        session_open_frame(&ends[1], frames[0] + FRAME_PREFIX_BYTES, frame_size(frames[0])));
    assert_int_equal(frames[0][FRAME_PREFIX_BYTES], 'a');
    assert_false(
        session_open_frame(&skipping, frames[1] + FRAME_PREFIX_BYTES, frame_size(frames[1])));
}

RUN_TESTS(CASE(every_key_is_different_and_new_for_each_handshake),
          CASE(a_key_of_low_order_is_refused),
          CASE(any_flipped_bit_or_cut_is_rejected_and_leaves_the_window_alone),
          CASE(the_window_admits_each_recent_counter_once), CASE(frames_open_only_in_order))
