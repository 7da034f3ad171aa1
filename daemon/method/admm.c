/* Decentralized ADMM (Shi, Ling, Yuan, Wu and Yin). The sums are over node i's neighbours j, and W
 * plays no part:
 *
 *     start with p = 0
 *     x_i <- argmin f_i(x) + p_i.x + c sum |x - (x_i + x_j)/2|^2
 *     p_i <- p_i + c sum (x_i - x_j)
 *
 * In those sums a node's own x passes through the codec too, so that the p_i still add up to 0. */
#include <math.h>

#include "base/vector.h"
#include "method/admm/local_solve.h"
#include "method/method.h"

/* Of a local solve's own length. A given c gets the recursion itself. */
#define FULL_PRECISION 1e-11
#define USUAL_PRECISION 0.05

#define SHARE_OF_BEST 0.5   /* since L is only a bound; 0.3 and 1 take more rounds in trials */
#define FIRST_CONDITION 100 /* a guess at L / l, until l has been measured */
#define MOST_CHANGE 100     /* of l, at one barrier */
enum { FIRST_BARRIER = 5 }; /* iterations; later ones come after 10, 20, 40, ... */

struct admm {
    double *p;
    double *middle; /* the mean of (x_i + x_j)/2 */
    struct local_solve solve;
    double convexity; /* l, for the automatic c */
    double sums[2];
    uint64_t barrier_due;
};

/* On a quadratic, the best c is near the geometric mean of the least and the greatest curvature,
 * over that of the Laplacian's least eigenvalue above 0 and the signless Laplacian's greatest. */
static double automatic_c(const struct run *run)
{
    const struct admm *s = run->state;
    double degree = fmax((double)run->topology->start[run->topology->nodes] / run->nodes, 1);
    double gap = (1 + degree) * (1 - run_matrix(run)->spectrum.greatest);
    double c =
        SHARE_OF_BEST * sqrt(s->convexity * run->constants.max_smoothness / (2 * degree * gap));
    return fmax(c, -run->constants.least_convexity); /* so that each local problem is convex */
}

static bool is_automatic(const struct run *run)
{
    return isnan(run->tuning->damping.scale);
}

static double penalty(const struct run *run)
{
    return is_automatic(run) ? automatic_c(run) : schedule_at(&run->tuning->damping, run->k);
}

static void plan(struct run *run)
{
    struct buffer text = {0};
    buffer_print(&text, "c %.3g, codec ", penalty(run));
    codec_format(&run->codec, &text);
    run_plan(run, 0, buffer_text(&text));
    buffer_free(&text);
}

/* The nodes' latest moves lie along what is slowest to converge, so l is the curvature there. */
static enum outcome measure_convexity(struct run *run)
{
    struct admm *s = run->state;
    enum outcome outcome = run_add(run, "curvature", s->sums, 2);
    if (outcome != OUTCOME_DONE)
        return outcome;
    double measured = s->sums[0] / s->sums[1];
    if (measured > 0)
        s->convexity = fmin(fmax(measured, s->convexity / MOST_CHANGE), s->convexity * MOST_CHANGE);
    s->barrier_due *= 2;
    run->barriers++;
    plan(run);
    return OUTCOME_DONE;
}

static void hear_neighbours(struct run *run)
{
    struct admm *s = run->state;
    size_t n = run->n;
    vector_copy(n, s->middle, run_sent(run, 0));
    for (size_t port = 0; port < run->degree; port++) {
        double *apart = s->solve.direction; /* which is spare between solves */
        vector_blend(n, apart, 1, run_sent(run, 0), -1, run_heard(run, 0, port));
        vector_add(n, s->p, penalty(run), apart);
        vector_add(n, s->middle, -0.5 / (double)run->degree, apart);
    }
}

static enum outcome admm(struct run *run)
{
    struct admm *s = run->state;
    BEGIN(run->at);
    run_vectors(run, (double **[]){&s->p, &s->middle, NULL});
    vector_copy(run->n, s->middle, run->x);
    local_solve_open(&s->solve, run, s->p, s->middle,
                     is_automatic(run) ? USUAL_PRECISION : FULL_PRECISION);
    s->convexity = run->constants.max_smoothness / FIRST_CONDITION;
    s->barrier_due = FIRST_BARRIER;
    plan(run);
    for (;;) {
        AWAIT(run->at, local_solve_run(&s->solve, 2 * penalty(run) * (double)run->degree));
        AWAIT(run->at, run_exchange(run, &(struct parcel){0, run->x}, 1));
        hear_neighbours(run);
        s->sums[0] = s->solve.bend;
        s->sums[1] = s->solve.squared_length;
        if (is_automatic(run) && run->k - run->first_k + 1 == s->barrier_due)
            AWAIT(run->at, measure_convexity(run));
        AWAIT(run->at, run_next(run));
    }
    END(run->at);
}

static void more_storage(const struct run *run, struct storage *storage,
                         struct footprint *footprint)
{
    storage->vectors += LOCAL_SOLVE_VECTORS;
    lbfgs_count(run, LOCAL_SOLVE_PAIRS, footprint);
}

const struct method admm_method = {
    .name = "admm",
    .summary = "each node minimises its own share, held near its neighbours by a penalty",
    .use = "as a baseline that saves rounds, at the price of many gradients in each",
    .keys = "c",
    .stall = "Noise or an inexact codec keeps it in a neighbourhood of the optimum, and a c that "
             "is far off makes it slow; use f64 and leave c unset.",
    .no_deadline = "a value that one end of a link has lost leaves the multipliers with a sum "
                   "other than 0, which moves the answer",
    .codec = {.kind = CODEC_F64},
    .storage = {.vectors = 2, .slots = 1},
    .more_storage = more_storage,
    .state_size = sizeof(struct admm),
    .run = admm,
};
