/* Gradient tracking that fades its coupling to keep noise out: a baseline of Zhao and Liu's.
 *
 *     s' = (1 - c) s + c W s + a g(x)
 *     x' = (1 - c) x + c W x - (s' - s)
 */
#include <math.h>

#include "base/vector.h"
#include "method/method.h"

#define STEP_FADING 1.5 /* the default step falls as c to this power */

struct decaying_gt {
    double *s, *next, *g;
};

/* By default it fades only where there is noise to keep out. */
static double coupling_at(const struct run *run, uint64_t k)
{
    bool noisy = run->tuning->batch || run_is_noisy(run);
    return schedule_share(&run->tuning->damping, method_fading(0.5, noisy ? FADING_POWER : 0), k);
}

static double coupling(const struct run *run)
{
    return coupling_at(run, run->k);
}

/* s settles at about a g / c, so the nodes come to agree only if a fades faster than c. */
static double automatic_step(const struct run *run)
{
    double margin = method_lazy_margin(run_matrix(run), coupling(run));
    double faded = pow(coupling(run) / coupling_at(run, 1), STEP_FADING);
    return TRACKING_STEP * margin * margin / run->constants.max_smoothness * faded;
}

static enum outcome decaying_gt(struct run *run)
{
    struct decaying_gt *s = run->state;
    size_t n = run->n;
    BEGIN(run->at);
    run_zero_vectors(run, (double **[]){&s->s, &s->next, &s->g, NULL});
    run_plan_step(run, automatic_step(run));
    for (;;) {
        run_draw_batch(run, run->tuning->batch);
        run_batch_gradient(run, run->tuning->batch, run->x, s->g);
        AWAIT(run->at,
              run_mix(run,
                      (struct mix[]){{.slot = 0, .values = s->next, .laziness = 1 - coupling(run)},
                                     {.slot = 1, .values = run->x, .laziness = 1 - coupling(run)}},
                      2, 1));
        vector_add(n, s->next, run_step(run, automatic_step(run)), s->g);
        vector_add(n, s->s, -1, s->next);
        vector_add(n, run->x, 1, s->s);
        vector_copy(n, s->s, s->next);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

const struct method decaying_gt_method = {
    .name = "decaying-gt",
    .summary = "gradient tracking with a decaying weight on what the neighbours say",
    .use = "as a baseline under noise",
    .keys = "basis|step|decay|c|batch",
    .stall = STALLS_IN_NOISE,
    .no_deadline = LOSS_BREAKS_TRACKER,
    .codec = {.kind = CODEC_F64},
    .storage = {.vectors = 3, .slots = 2},
    .state_size = sizeof(struct decaying_gt),
    .run = decaying_gt,
    .check = method_check_coupling,
};
