/* A seeded generator for quantizers, sampling and injected faults. Never for secrets. */
#ifndef MESHFIT_BASE_RANDOM_H
#define MESHFIT_BASE_RANDOM_H

#include <stddef.h>
#include <stdint.h>

/* Each use of a seed draws from its own stream, so that one use never shifts another. */
enum random_use {
    RANDOM_CODEC,
    RANDOM_NOISE,
    RANDOM_BATCH,
    RANDOM_COIN,
    RANDOM_FAULTS,
    RANDOM_SPLIT,
    RANDOM_TOPOLOGY,
    RANDOM_PROBE,
    RANDOM_DATA,
};

struct random {
    uint64_t state;
};

struct random random_stream(uint64_t seed, enum random_use use, uint64_t index);
uint64_t random_bits(struct random *random);

/* In [0, 1). */
double random_uniform(struct random *random);
size_t random_below(struct random *random, size_t bound);
double random_normal(struct random *random);

/* The logarithm of a Gamma(shape, 1) draw; small shapes underflow without it. */
double random_log_gamma(struct random *random, double shape);

#endif
