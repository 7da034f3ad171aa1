#include "base/random.h"

#include <math.h>

#include "base/assert.h"

/* SplitMix64 (Steele, Lea and Flood, 2014). */
uint64_t random_bits(struct random *random)
{
    uint64_t bits = random->state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

struct random random_stream(uint64_t seed, enum random_use use, uint64_t index)
{
    struct random random = {seed};
    random.state = random_bits(&random) ^ (uint64_t)use;
    random.state = random_bits(&random) ^ index;
    random.state = random_bits(&random);
    return random;
}

double random_uniform(struct random *random)
{
    return (double)(random_bits(random) >> 11) * 0x1p-53;
}

size_t random_below(struct random *random, size_t bound)
{
    ASSERT(bound > 0);
    return (size_t)(random_bits(random) % bound);
}

/* Box and Muller. */
double random_normal(struct random *random)
{
    double radius = sqrt(-2 * log(1 - random_uniform(random)));
    return radius * cos(2 * M_PI * random_uniform(random));
}

/* Marsaglia and Tsang (2000) at shape + 1, brought down by U^(1/shape). */
double random_log_gamma(struct random *random, double shape)
{
    double d = shape + 2.0 / 3;
    for (;;) {
        double z = random_normal(random), v = pow(1 + z / sqrt(9 * d), 3);
        if (v > 0 && log(1 - random_uniform(random)) < z * z / 2 + d * (1 - v + log(v)))
            return log(d * v) + log(1 - random_uniform(random)) / shape;
    }
}
