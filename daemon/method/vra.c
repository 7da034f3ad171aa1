/* Gradient tracking with variance-reduced aggregation (Zhao and Liu), and the three baselines that
 * are special cases of it. zu estimates W u, from messages whose noise averages away.
 *
 *     start with s = zs = zx = 0, v = g(0)
 *     s' = (1 - gamma) s + gamma zs + v
 *     x' = (1 - beta) x + beta zx - a (s' - s)
 *     v' = g(x'), or with a batch B:  g(x'; B) + (1 - lambda) (v - g(x; B))
 *     for u in {s, x}:  m = (u' - (1 - eta) u) / eta;   zu <- (1 - eta) zu + eta W m
 */
#include <math.h>

#include "base/vector.h"
#include "method/method.h"

extern const struct method robust_push_pull_method, vra_gt_method, gt_hsgd_method;

enum { S, X };

struct vra {
    double *s, *v, *g;
    double *z[2], *m[2];
};

struct rates {
    double step, beta, gamma, lambda, eta[2];
};

/* Under noise the default step fades with beta, so that mixing keeps the nodes together. */
static struct rates rates_of(const struct run *run)
{
    const struct tuning *tuning = run->tuning;
    const struct method *method = tuning->method;
    const struct schedule half = {0.5, 0, 0}, one = {1, 0, 0};
    bool plain = method == &gt_hsgd_method,
         stochastic = tuning->batch && method != &robust_push_pull_method;
    struct schedule beta = plain ? one
                           : method == &vra_gt_method || stochastic
                               ? method_fading(0.5, FADING_POWER)
                               : half;
    struct rates rates = {
        .beta = schedule_share(&tuning->beta, beta, run->k),
        .gamma = schedule_share(&tuning->gamma, plain ? one : half, run->k),
        .lambda = schedule_share(&tuning->lambda, (struct schedule){2, 0, 1}, run->k),
    };
    rates.eta[S] = plain || method == &robust_push_pull_method
                       ? 1
                       : schedule_share(&tuning->eta, (struct schedule){1, 1, 1}, run->k);
    rates.eta[X] = method == &vra_gt_method ? 1 : rates.eta[S];

    double automatic = TRACKING_STEP * method_lazy_margin(run_matrix(run), rates.beta) *
                       method_lazy_margin(run_matrix(run), rates.gamma) /
                       run->constants.max_smoothness;
    if (tuning->batch || run_is_noisy(run))
        automatic *= fmin(2 * rates.beta, 1);
    rates.step = run_step(run, automatic);
    return rates;
}

/* Leaves the two messages in m. */
static void advance(struct run *run, const struct rates *rates)
{
    struct vra *s = run->state;
    size_t n = run->n, batch = run->tuning->batch;
    double *ds = s->m[S], *dx = s->m[X]; /* s' - s and x' - x */
    vector_blend(n, ds, rates->gamma, s->z[S], -rates->gamma, s->s);
    vector_add(n, ds, 1, s->v);
    vector_blend(n, dx, rates->beta, s->z[X], -rates->beta, run->x);
    vector_add(n, dx, -rates->step, ds);

    if (batch) {
        run_draw_batch(run, batch);
        run_batch_gradient(run, batch, run->x, s->g);
        vector_add(n, s->v, -1, s->g);
    }
    vector_add(n, s->s, 1, ds);
    vector_add(n, run->x, 1, dx);
    run_batch_gradient(run, batch, run->x, s->g);
    vector_blend(n, s->v, 1, s->g, batch ? 1 - rates->lambda : 0, s->v);

    vector_blend(n, s->m[S], 1, s->s, 1 / rates->eta[S] - 1, ds);
    vector_blend(n, s->m[X], 1, run->x, 1 / rates->eta[X] - 1, dx);
}

static enum outcome vra(struct run *run)
{
    struct vra *s = run->state;
    struct rates rates;
    BEGIN(run->at);
    run_zero_vectors(
        run, (double **[]){&s->s, &s->v, &s->g, &s->z[S], &s->z[X], &s->m[S], &s->m[X], NULL});
    vector_copy(run->n, s->z[X], run->x); /* W x, since all nodes start at one point */
    run_plan_step(run, rates_of(run).step);
    run_draw_batch(run, run->tuning->batch);
    run_batch_gradient(run, run->tuning->batch, run->x, s->v);
    for (;;) {
        rates = rates_of(run);
        advance(run, &rates);
        AWAIT(run->at, run_mix(run,
                               (struct mix[]){{.slot = S, .values = s->m[S]},
                                              {.slot = X, .values = s->m[X]}},
                               2, 1));
        rates = rates_of(run);
        for (int u = S; u <= X; u++)
            vector_blend(run->n, s->z[u], 1 - rates.eta[u], s->z[u], rates.eta[u], s->m[u]);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

#define SHARED                                                                                     \
    .codec = {.kind = CODEC_F64}, .storage = {.vectors = 7, .slots = 2},                           \
    .state_size = sizeof(struct vra), .run = vra
#define DIFFERENCES "its messages are differences, and none may be skipped"

const struct method vra_method = {
    .name = "vra",
    .summary = "gradient tracking whose aggregates average channel noise away",
    .use = "noisy or coarsely quantized links; with `batch`, many rows a node",
    .keys = "basis|step|decay|beta|gamma|eta|batch|lambda",
    .stall = "With noise or batches its mean square error falls only as 1/k; give --iterations, or "
             "a looser --tol.",
    .no_deadline = DIFFERENCES,
    SHARED,
};

const struct method robust_push_pull_method = {
    .name = "robust-push-pull",
    .summary = "vra with eta = 1",
    .use = "as a baseline; under noise it stalls",
    .keys = "basis|step|decay|beta|gamma|batch|lambda",
    .stall = STALLS_IN_NOISE,
    .no_deadline = LOSS_BREAKS_TRACKER,
    SHARED,
};

const struct method vra_gt_method = {
    .name = "vra-gt",
    .summary = "vra with eta = 1 for x alone, and a decaying beta",
    .use = "as a baseline",
    .keys = "basis|step|decay|beta|gamma|eta|batch|lambda",
    .stall = STALLS_IN_NOISE,
    .no_deadline = DIFFERENCES,
    SHARED,
};

const struct method gt_hsgd_method = {
    .name = "gt-hsgd",
    .summary = "vra with eta = beta = gamma = 1: tracking of a hybrid stochastic gradient",
    .use = "as a baseline, with `batch`, on exact links",
    .keys = "basis|step|decay|batch|lambda",
    .stall = STALLS_IN_NOISE,
    .no_deadline = LOSS_BREAKS_TRACKER,
    SHARED,
};
