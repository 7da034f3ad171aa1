/* Two ends of one session, from a real handshake. */
#ifndef MESHFIT_TESTS_PAIR_H
#define MESHFIT_TESTS_PAIR_H

#include "check.h"
#include "mesh/session.h"

/* The static keys are always the same. `ephemeral` varies the rest. */
static inline void pair_shake_hands(struct session sessions[2], uint8_t ephemeral)
{
    struct key_pair pairs[] = {key_pair_from(&(struct key){{0, 1}}),
                               key_pair_from(&(struct key){{0, 2}})};
    struct noise ends[2];
    uint8_t message[NOISE_FIRST_OVERHEAD], payload[1] = {0};
    for (uint8_t i = 0; i < 2; i++)
        noise_start(&ends[i], &pairs[i], i ? NULL : &pairs[1].public,
                    &(struct key){{0, ephemeral, i, 3}}, payload, 1);
    assert_true(noise_write_first(&ends[0], payload, 0, message));
    assert_true(noise_read_first(&ends[1], message, NOISE_FIRST_OVERHEAD, payload));
    assert_true(noise_write_second(&ends[1], payload, 0, message));
    assert_true(noise_read_second(&ends[0], message, NOISE_SECOND_OVERHEAD, payload));
    session_start(&sessions[0], &ends[0], 10, 11);
    session_start(&sessions[1], &ends[1], 11, 10);
}

#endif
