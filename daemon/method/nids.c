/* NIDS, whose step is independent of the network (Li, Shi and Yan). With V = (I + W)/2, and a dash
 * for the iteration before:
 *
 *     first x <- x - a g(x);   then x <- V (2 x - x- - a (g(x) - g(x-)))
 *
 * If the step decays, each gradient keeps the a of its own iteration, or the mean would drift. */
#include "base/vector.h"
#include "method/method.h"

struct nids {
    double *g;
    double *stepped; /* x- - a g(x-) */
};

static enum outcome nids(struct run *run)
{
    struct nids *s = run->state;
    size_t n = run->n;
    double automatic = 1 / run->constants.max_smoothness; /* half of the longest that is stable */
    BEGIN(run->at);
    run_zero_vectors(run, (double **[]){&s->g, &s->stepped, NULL});
    run_plan_step(run, automatic);
    run_gradient(run, run->x, s->g);
    vector_add(n, run->x, -run_step(run, automatic), s->g);
    vector_copy(n, s->stepped, run->x);
    for (;;) {
        AWAIT(run->at, run_next(run));
        run_gradient(run, run->x, s->g);
        vector_blend(n, s->g, 1, run->x, -run_step(run, automatic), s->g);
        vector_add(n, run->x, -1, s->stepped);
        vector_copy(n, s->stepped, s->g);
        vector_add(n, run->x, 1, s->stepped);
        AWAIT(run->at, run_mix(run, &(struct mix){.values = run->x, .laziness = 0.5}, 1, 1));
    }
    END(run->at);
}

const struct method nids_method = {
    .name = "nids",
    .summary = "extra with the mixing after the step, which allows a longer one",
    .use = "as an exact baseline whose step does not depend on the graph",
    .keys = "basis|step|decay",
    .stall = ERRORS_BUILD_UP,
    .no_deadline = LOSS_BREAKS_CORRECTION,
    .codec = {.kind = CODEC_F64},
    .storage = {.vectors = 2, .slots = 1},
    .state_size = sizeof(struct nids),
    .run = nids,
};
