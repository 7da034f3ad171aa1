/* Settings that are small formulas. Each parser also appends the value's one spelling to `out`. */
#ifndef MESHFIT_METHOD_SOLVER_SCHEDULE_H
#define MESHFIT_METHOD_SOLVER_SCHEDULE_H

#include <stdint.h>

#include "base/buffer.h"

/* scale / (k + offset)^power, written A, A/k, A/k^P, A/(k+B) or A/(k+B)^P. */
struct schedule {
    double scale, offset, power;
};

/* `most` limits a constant. */
bool schedule_parse(const char *text, double most, struct schedule *schedule, struct buffer *out,
                    struct error *error);
double schedule_at(const struct schedule *schedule, uint64_t k);

/* The value at k, or the fallback's if the schedule is "auto"; never more than 1. */
double schedule_share(const struct schedule *schedule, struct schedule fallback, uint64_t k);

enum { MAX_CONSENSUS_STEPS = 4096 };

struct growth {
    enum { GROW_NEVER, GROW_LINEAR, GROW_DOUBLE } kind;
    uint64_t period;
};

bool growth_parse(const char *text, struct growth *growth, struct buffer *out, struct error *error);

/* t(k), from t(1) = `first`, up to MAX_CONSENSUS_STEPS. */
uint64_t growth_at(const struct growth *growth, uint64_t first, uint64_t k);

struct hessian_rule {
    enum { HESSIAN_AUTO, HESSIAN_NEVER, HESSIAN_EVERY } kind;
    uint64_t period;
};

bool hessian_rule_parse(const char *text, struct hessian_rule *rule, struct buffer *out,
                        struct error *error);

struct channel_noise {
    enum { NOISE_NONE, NOISE_GAUSSIAN, NOISE_BOUNDED } kind;
    double size; /* each coordinate's standard deviation, or the whole vector's norm */
};

bool channel_noise_parse(const char *text, struct channel_noise *noise, struct buffer *out,
                         struct error *error);

#endif
