/* Distributed gradient descent, with t consensus steps (Nedic and Ozdaglar):
 *
 *     x <- W^t x - a g(x)
 */
#include "base/vector.h"
#include "method/method.h"

struct dgd {
    double *g;
};

static enum outcome dgd(struct run *run)
{
    struct dgd *s = run->state;
    uint64_t t = run->tuning->consensus;
    double automatic = method_margin(run_matrix(run), t) / (2 * run->constants.max_smoothness);
    BEGIN(run->at);
    run_zero_vectors(run, (double **[]){&s->g, NULL});
    run_plan_step(run, automatic);
    for (;;) {
        run_gradient(run, run->x, s->g);
        AWAIT(run->at, run_mix(run, &(struct mix){.values = run->x}, 1, t));
        vector_add(run->n, run->x, -run_step(run, automatic), s->g);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

const struct method dgd_method = {
    .name = "dgd",
    .summary = "mix with the neighbours, then step along the local gradient",
    .use = "as the simplest baseline; with a constant step it stops near the optimum, not at it",
    .keys = "basis|step|decay|consensus",
    .stall = STALLS_NEAR_OPTIMUM,
    .codec = {.kind = CODEC_F64},
    .storage = {.vectors = 1, .slots = 1},
    .state_size = sizeof(struct dgd),
    .run = dgd,
};
