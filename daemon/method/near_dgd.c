/* Nested consensus with adaptive quantization (Berahas, Iakovidou and Wei):
 *
 *     `gradients` times:  x <- x - a g(x)
 *     t(k) times:         x <- W Q_k(x)
 */
#include "base/vector.h"
#include "method/method.h"

struct near_dgd {
    double *g;
};

static enum outcome near_dgd(struct run *run)
{
    struct near_dgd *s = run->state;
    const struct tuning *tuning = run->tuning;
    /* Without growth, a shorter step buys a smaller neighbourhood. */
    double automatic = (tuning->grow.kind ? 1 : 0.5) / run->constants.max_smoothness;
    BEGIN(run->at);
    run_zero_vectors(run, (double **[]){&s->g, NULL});
    run_plan_step(run, automatic);
    for (;;) {
        for (uint64_t i = 0; i < tuning->gradients; i++) {
            run_gradient(run, run->x, s->g);
            vector_add(run->n, run->x, -run_step(run, automatic), s->g);
        }
        AWAIT(run->at, run_mix(run, &(struct mix){.values = run->x, .own_coded = true}, 1,
                               growth_at(&tuning->grow, tuning->consensus, run->k)));
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

const struct method near_dgd_method = {
    .name = "near-dgd",
    .summary = "local gradient steps, then a fixed or growing number of consensus steps",
    .use = "to trade computation against communication; exact with grow=linear and gradients=1",
    .keys = "basis|step|decay|gradients|consensus|grow",
    .stall = "It stops in a neighbourhood of the optimum unless grow is set, gradients is 1, "
             "delivery is resend, and any digits grow too.",
    .codec = {.kind = CODEC_F64},
    .storage = {.vectors = 1, .slots = 1},
    .state_size = sizeof(struct near_dgd),
    .run = near_dgd,
};
