/* CHOCO-SGD, with exact gradients (Koloskova, Stich and Jaggi). s is a node's public copy, which
 * its neighbours rebuild from the same coded differences, so the codec may be biased.
 *
 *     start with s = 0
 *     x <- x - a g(x);   send d = C(x - s);   s <- s + d;   x <- x + gamma (W s - s)
 *
 * That comes to rest near the optimum, where each node's own gradient balances its neighbours'
 * pull. So with the automatic step, it goes past the paper: a node slowly learns that pull, and
 * takes it off its gradient. The pulls sum to 0, so F stays the same, and the fit is exact. */
#include <math.h>

#include "base/vector.h"
#include "method/method.h"

#define LEARNT_SHARE 0.5  /* of each iteration's pull, if the copies do not lag */
#define COARSE_SHARE 0.25 /* for a codec whose error is about as large as the vector */
enum { FINE_BITS = 4 };

struct choco {
    double *s, *pull; /* pull = W s - s */
    double *d, *g;
    double *learnt; /* a times what is taken off the gradient */
};

static bool learns_pull(const struct tuning *tuning)
{
    return isnan(tuning->step.scale) && tuning->decay == 0 && tuning->basis == BASIS_PLAIN;
}

/* About how much of a difference gets through in one round. The copies lag by its inverse. */
static double share_heard(const struct run *run)
{
    const struct codec *codec = &run->codec;
    if (codec->kind == CODEC_TOP)
        return fmin((double)codec->count / (double)run->n, 1);
    bool is_coarse =
        codec->kind == CODEC_SPARSE || (codec->kind == CODEC_BITS && codec->count < FINE_BITS);
    return is_coarse ? COARSE_SHARE : 1;
}

/* A gamma much above that share overshoots, as the copies are out of date. */
static double consensus_step(const struct run *run)
{
    return schedule_share(&run->tuning->gamma, (struct schedule){.scale = share_heard(run)},
                          run->k);
}

static void plan(struct run *run, double step)
{
    struct buffer text = {0};
    buffer_print(&text, "first step %.3g, gamma %.3g, codec ", step, consensus_step(run));
    codec_format(&run->codec, &text);
    if (learns_pull(run->tuning))
        buffer_print(&text, "; corrected for drift, unlike the paper's");
    run_plan(run, step, buffer_text(&text));
    buffer_free(&text);
}

/* A shorter step keeps the nodes together while the copies lag. */
static double automatic_step(const struct run *run)
{
    return sqrt(share_heard(run)) / run->constants.max_smoothness;
}

static enum outcome choco(struct run *run)
{
    struct choco *s = run->state;
    size_t n = run->n;
    double automatic = automatic_step(run);
    BEGIN(run->at);
    run_zero_vectors(run, (double **[]){&s->s, &s->pull, &s->d, &s->g, &s->learnt, NULL});
    run->mixing_share = consensus_step(run);
    plan(run, run_step(run, automatic));
    for (;;) {
        run_gradient(run, run->x, s->g);
        vector_add(n, run->x, -run_step(run, automatic), s->g);
        vector_add(n, run->x, 1, s->learnt);
        vector_blend(n, s->d, 1, run->x, -1, s->s);
        AWAIT(run->at, run_mix(run, &(struct mix){.values = s->d, .own_coded = true}, 1, 1));
        vector_add(n, s->s, 1, run_sent(run, 0));
        vector_add(n, s->d, -1, run_sent(run, 0));
        vector_add(n, s->pull, 1, s->d);
        vector_add(n, run->x, consensus_step(run), s->pull);
        if (learns_pull(run->tuning))
            vector_add(n, s->learnt, LEARNT_SHARE * share_heard(run) * consensus_step(run),
                       s->pull);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

const struct method choco_method = {
    .name = "choco",
    .summary = "a local step, then part of a mixing step on public copies that are compressed",
    .use = "with a biased codec, such as top:K; with a given step it stops near the optimum",
    .keys = "basis|step|decay|gamma",
    .stall = "With a given step it stops in a neighbourhood of the optimum, and under noise or "
             "too large a gamma the nodes do not agree; leave step and gamma unset.",
    .no_deadline = LOSS_BREAKS_COPY,
    .codec = {.kind = CODEC_F64},
    .storage = {.vectors = 5, .slots = 1},
    .state_size = sizeof(struct choco),
    .run = choco,
};
