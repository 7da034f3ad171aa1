/* EXTRA, the exact first-order algorithm (Shi, Ling, Wu and Yin). With V = (I + W)/2, and a dash
 * for the iteration before:
 *
 *     first x <- W x - a g(x);   then x <- 2 V x - V x- - a (g(x) - g(x-))
 *
 * If the step decays, each gradient keeps the a of its own iteration, or the mean would drift. */
#include "base/vector.h"
#include "method/method.h"

struct extra {
    double *g, *mixed; /* mixed = V x */
    double *before;    /* V x- - a g(x-) */
};

/* On a quadratic it is stable below (5 + 3 w) / (4 max L_i), where w is W's least eigenvalue. */
static double automatic_step(const struct run *run)
{
    double least = method_margin(run_matrix(run), 1) - 1;
    return (5 + 3 * least) / 8 / run->constants.max_smoothness;
}

static enum outcome extra(struct run *run)
{
    struct extra *s = run->state;
    size_t n = run->n;
    BEGIN(run->at);
    run_zero_vectors(run, (double **[]){&s->g, &s->mixed, &s->before, NULL});
    run_plan_step(run, automatic_step(run));
    vector_copy(n, s->before, run->x); /* since W x = 2 V x - x */
    for (;;) {
        run_gradient(run, run->x, s->g);
        vector_scale(n, s->g, run_step(run, automatic_step(run)));
        vector_copy(n, s->mixed, run->x);
        AWAIT(run->at, run_mix(run, &(struct mix){.values = s->mixed, .laziness = 0.5}, 1, 1));
        vector_blend(n, run->x, 1, s->mixed, -1, s->before);
        vector_blend(n, s->before, 1, s->mixed, -1, s->g);
        vector_add(n, run->x, 1, s->before);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

const struct method extra_method = {
    .name = "extra",
    .summary = "dgd with a correction from the iteration before, which makes it exact",
    .use = "as a baseline that sends one vector in a round, where gta sends two",
    .keys = "basis|step|decay",
    .stall = ERRORS_BUILD_UP,
    .no_deadline = LOSS_BREAKS_CORRECTION,
    .codec = {.kind = CODEC_F64},
    .storage = {.vectors = 3, .slots = 1},
    .state_size = sizeof(struct extra),
    .run = extra,
};
