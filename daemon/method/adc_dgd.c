/* DGD with amplified differential compression (Zhang, Liu, Zhu and Bentley). s is a node's public
 * copy, which its neighbours rebuild from the same coded differences.
 *
 *     start with s = 0, x = -a g(0)
 *     send d = C(k^gamma (x - s));   s <- s + d / k^gamma;   x <- W s - a g(x)
 */
#include <math.h>

#include "base/vector.h"
#include "method/method.h"

struct adc_dgd {
    double *s, *mixed; /* mixed = W s */
    double *d, *g;
};

static double gain(const struct run *run)
{
    return pow((double)run->k, run->tuning->amplify);
}

static enum outcome adc_dgd(struct run *run)
{
    struct adc_dgd *s = run->state;
    size_t n = run->n;
    double automatic = method_margin(run_matrix(run), 1) / (2 * run->constants.max_smoothness);
    BEGIN(run->at);
    run_zero_vectors(run, (double **[]){&s->s, &s->mixed, &s->d, &s->g, NULL});
    run_plan_step(run, automatic);
    run_gradient(run, run->x, s->g);
    vector_add(n, run->x, -run_step(run, automatic), s->g);
    for (;;) {
        vector_blend(n, s->d, 1, run->x, -1, s->s);
        vector_scale(n, s->d, gain(run));
        AWAIT(run->at, run_mix(run, &(struct mix){.values = s->d, .own_coded = true}, 1, 1));
        vector_add(n, s->s, 1 / gain(run), run_sent(run, 0));
        vector_add(n, s->mixed, 1 / gain(run), s->d);
        run_gradient(run, run->x, s->g);
        vector_blend(n, run->x, 1, s->mixed, -run_step(run, automatic), s->g);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

const struct method adc_dgd_method = {
    .name = "adc-dgd",
    .summary = "dgd on compressed differences, amplified so that their error fades",
    .use = "to follow exact dgd through a coarse codec, such as round:1 or sparse:4",
    .keys = "basis|step|decay|amplify",
    .stall = STALLS_NEAR_OPTIMUM,
    .no_deadline = LOSS_BREAKS_COPY,
    .codec = {.kind = CODEC_BITS, .count = 8},
    .storage = {.vectors = 4, .slots = 1},
    .state_size = sizeof(struct adc_dgd),
    .run = adc_dgd,
};
