/* Gradient tracking with chosen amounts of communication and computation (Gupta, Bollapragada and
 * Berahas). With Zi = Wi^nc:
 *
 *     start with y = g(0)
 *     x' = Z1 x - a Z2 y;   y' = Z3 y + Z4 (g(x') - g(x))
 *     then ng - 1 times:  x' = x - a y;   y' = y + g(x') - g(x)
 *
 * Where two matrices are the same, their vectors are added first and sent as one. */
#include "base/vector.h"
#include "method/method.h"

extern const struct method ic_gt_method;

enum { X, STEP, TRACKER, CHANGE, MATRICES };

#define MIXED_STEP_BONUS 0.25 /* for each of x and y that is mixed after its step */
#define NOISY_COUPLING 0.05   /* ic-gt's default c under noise */

/* With basis=hessian: the shares of the longest stable step that are taken, */
#define SHARE_OF_VARIANT_1 0.9
#define SHARE_OF_OTHERS 0.7
#define MOST_OF_NEWTON 0.5 /* and the most of Newton's step */

struct gta {
    const struct matrix *w[MATRICES]; /* NULL is I */
    double *y, *g, *direction, *change;
    struct mix mixes[MAX_MIXES];
    size_t count;
    double automatic;
};

static const char *matrix_name(const struct tuning *tuning, size_t which)
{
    static const char *const variants[][MATRICES] = {
        {"W", "I", "W", "I"}, {"W", "W", "W", "I"}, {"W", "W", "W", "W"}};
    return *tuning->matrices[which] ? tuning->matrices[which]
                                    : variants[tuning->variant ? tuning->variant - 1 : 0][which];
}

/* ic-gt's tracker gathers noise in proportion to c. */
static double coupling(const struct run *run)
{
    return run->tuning->method == &ic_gt_method
               ? schedule_share(&run->tuning->damping,
                                (struct schedule){run_is_noisy(run) ? NOISY_COUPLING : 0.5, 0, 0},
                                run->k)
               : 1;
}

/* Mixing after the step, and not beside it, allows a longer one. */
static double usual_step(const struct run *run, const struct matrix *const *w)
{
    double step =
        TRACKING_STEP + MIXED_STEP_BONUS * ((w[X] == w[STEP]) + (w[TRACKER] == w[CHANGE]));
    for (size_t i = X; i < MATRICES; i += 2)
        step *= coupling(run) < 1 ? method_lazy_margin(w[i], coupling(run))
                                  : method_margin(w[i], run->tuning->consensus);
    return step;
}

/* On a quadratic, let H have the nodes' Hessians down its diagonal. Variant 3 is stable if
 * 2 a W H W < (I + W)^2, and variant 2 takes the same step. Variant 1 needs 2 a H < (I + W)^2. But
 * in the basis the Hessians sum to N I, so no two are large in the same direction. Then by Schur's
 * bound 2 a N d < 1 is enough, where d is the greatest diagonal entry of inverse(I + W)^2. */
static double step_in_basis(const struct run *run, const struct matrix *const *w)
{
    const struct constants *constants = &run->constants;
    if (!w[X] || w[X] != w[TRACKER] || coupling(run) < 1)
        return usual_step(run, w);
    double margin = method_margin(w[X], run->tuning->consensus);
    if (w[STEP] == w[X] && (!w[CHANGE] || w[CHANGE] == w[X])) {
        double flip = fmax((1 - margin) / margin, 0.5); /* the greatest of |W| / (I + W) */
        return SHARE_OF_OTHERS / (2 * flip * flip);
    }
    if (w[STEP] || w[CHANGE] || run->tuning->consensus > 1)
        return usual_step(run, w);
    double jointly = constants->max_smoothness /
                     (constants->joint_smoothness * method_flip_gain(run->topology, w[X]));
    return SHARE_OF_VARIANT_1 * fmax(margin * margin, jointly) / 2;
}

/* Both of those are in units of 1 / max L_i. Local steps add up, and values that are out of date
 * overshoot, so both call for a shorter step. */
static double automatic_step(const struct run *run, const struct matrix *const *w)
{
    const struct tuning *tuning = run->tuning;
    double step = tuning->basis == BASIS_HESSIAN
                      ? fmin(step_in_basis(run, w), MOST_OF_NEWTON * run->constants.max_smoothness)
                      : usual_step(run, w);
    step *= tuning->probability / (double)tuning->gradients;
    return step / run->constants.max_smoothness / (tuning->delivery == DELIVERY_DEADLINE ? 2 : 1);
}

static void start(struct run *run)
{
    struct gta *s = run->state;
    for (size_t i = 0; i < MATRICES; i++)
        s->w[i] = topology_matrix(run->topology, matrix_name(run->tuning, i));
    run_zero_vectors(run, (double **[]){&s->y, &s->g, &s->direction, &s->change, NULL});
    s->automatic = automatic_step(run, s->w);
    run_plan_step(run, s->automatic);
    run_draw_batch(run, run->tuning->batch);
    run_batch_gradient(run, run->tuning->batch, run->x, s->g);
    /* Trackers need only the right sum. If they agree too, a resumed run loses no ground. */
    bool resumes = run->start_gradient && !run->tuning->batch && run->tuning->basis == BASIS_PLAIN;
    vector_copy(run->n, s->y, resumes ? run->start_gradient : s->g);
}

static void want_mixed(struct run *run, unsigned which, double *values)
{
    struct gta *s = run->state;
    if (s->w[which])
        s->mixes[s->count++] = (struct mix){.slot = which,
                                            .values = values,
                                            .matrix = s->w[which],
                                            .laziness = 1 - coupling(run),
                                            .conserved = which >= TRACKER};
}

/* change = g(x') - g(x) */
static void renew_gradient(struct run *run)
{
    struct gta *s = run->state;
    vector_copy(run->n, s->change, s->g);
    run_draw_batch(run, run->tuning->batch);
    run_batch_gradient(run, run->tuning->batch, run->x, s->g);
    vector_blend(run->n, s->change, 1, s->g, -1, s->change);
}

static void step_locally(struct run *run)
{
    struct gta *s = run->state;
    vector_add(run->n, run->x, -run_step(run, s->automatic), s->y);
    renew_gradient(run);
    vector_add(run->n, s->y, 1, s->change);
}

static void before_first_round(struct run *run)
{
    struct gta *s = run->state;
    s->count = 0;
    want_mixed(run, X, run->x);
    if (s->w[X] == s->w[STEP]) {
        vector_add(run->n, run->x, -run_step(run, s->automatic), s->y);
    } else {
        vector_copy(run->n, s->direction, s->y);
        want_mixed(run, STEP, s->direction);
    }
    if (s->w[TRACKER] != s->w[CHANGE])
        want_mixed(run, TRACKER, s->y);
}

static void before_second_round(struct run *run)
{
    struct gta *s = run->state;
    s->count = 0;
    if (s->w[X] != s->w[STEP])
        vector_add(run->n, run->x, -run_step(run, s->automatic), s->direction);
    renew_gradient(run);
    if (s->w[TRACKER] == s->w[CHANGE]) {
        vector_add(run->n, s->y, 1, s->change);
        want_mixed(run, TRACKER, s->y);
    } else {
        want_mixed(run, CHANGE, s->change);
    }
}

/* Every node tosses the same coin. */
static bool communicates(const struct run *run)
{
    struct random coin = random_stream(run->tuning->seed, RANDOM_COIN, run->k);
    return random_uniform(&coin) < run->tuning->probability;
}

static enum outcome gta(struct run *run)
{
    struct gta *s = run->state;
    BEGIN(run->at);
    start(run);
    for (;;) {
        if (communicates(run)) {
            before_first_round(run);
            AWAIT(run->at, run_mix(run, s->mixes, s->count, run->tuning->consensus));
            before_second_round(run);
            AWAIT(run->at, run_mix(run, s->mixes, s->count, run->tuning->consensus));
            if (s->w[TRACKER] != s->w[CHANGE])
                vector_add(run->n, s->y, 1, s->change);
        } else {
            step_locally(run);
        }
        for (uint64_t i = 1; i < run->tuning->gradients; i++)
            step_locally(run);
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

static void more_storage(const struct run *run, struct storage *storage,
                         struct footprint *footprint)
{
    const struct matrix *w[MATRICES];
    (void)footprint;
    for (size_t i = 0; i < MATRICES; i++)
        w[i] = topology_matrix(run->topology, matrix_name(run->tuning, i));
    unsigned trackers = w[CHANGE] && w[CHANGE] != w[TRACKER] ? 2 : 1;
    storage->slots = trackers + (w[STEP] && w[STEP] != w[X] ? 2 : 1);
    storage->running_sums = run->tuning->delivery == DELIVERY_DEADLINE ? trackers : 0;
}

static bool check(const struct tuning *tuning, const struct topology *topology, struct error *error)
{
    for (size_t i = 0; i < MATRICES; i++) {
        const char *name = matrix_name(tuning, i);
        const struct matrix *matrix = topology_matrix(topology, name);
        if (!matrix && !text_equal(name, "I"))
            return FAIL(error, "w%zu: '%s' is not W, I, or a matrix in the cluster file", i + 1,
                        name);
        if ((i == X || i == TRACKER) && topology->nodes > 1 && (!matrix || !matrix_mixes(matrix)))
            return FAIL(error, "w%zu must mix all the nodes, or they never agree", i + 1);
    }
    return method_check_coupling(tuning, topology, error);
}

#define SHARED                                                                                     \
    .codec = {.kind = CODEC_F64}, .storage = {.vectors = 4}, .more_storage = more_storage,         \
    .state_size = sizeof(struct gta), .run = gta, .check = check

const struct method gta_method = {
    .name = "gta",
    .summary = "gradient tracking, with chosen numbers of consensus and gradient steps",
    .use =
        "any connected graph, with no step that waits for all nodes; also with delivery=deadline",
    .keys = "basis|step|decay|variant|consensus|gradients|probability|w1|w2|w3|w4",
    .stall = "Noise or an inexact codec builds up in its tracker, and too long a step unsettles "
             "it; use f64 and leave the step unset, or use vra.",
    SHARED,
};

const struct method ic_gt_method = {
    .name = "ic-gt",
    .summary = "gta variant 1 on (1-c)I + cW",
    .use = "as a baseline under noise, with `batch`",
    .keys = "basis|step|decay|c|batch",
    .stall = STALLS_IN_NOISE,
    SHARED,
};
