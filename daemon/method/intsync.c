/* Inexact gradient descent with triggered synchronization (Ranaweera, Weeraddana, Dharmawansa and
 * Fischione), and its two baselines.
 *
 *     h_i = the sum of the gradients that node i holds, each off by at most epsilon
 *     x_i <- x_i - a h_i
 *
 * At the j-th step since the last barrier, a node that finds j - 1 > r |h_i| / (2 epsilon N) - 1/2
 * calls a barrier, which averages the iterates from before that step, or from after it if j = 1. */
#include <math.h>
#include <stdio.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/vector.h"
#include "method/method.h"

extern const struct method gd_method, igdds_method;

enum {
    STEPS_BETWEEN = 20, /* what epsilon=auto aims for */
    CHECK_SPACING = 500,
    /* A node can be this far past the earliest call when it hears of it. */
    HISTORY = MAX_STALE_ROUNDS + 3,
};

#define NO_CALL 0x1p53 /* in place of the j that triggered: more than any count of steps */

/* The default r is this share of sqrt(l) / (sqrt(L) + sqrt(l)), which r must stay below. */
#define R_MARGIN 0.9
#define LEAST_DEFAULT_R 1e-4
#define R_WITHOUT_CONVEXITY 0.01

#define LEAST_R 1e-6     /* for choosing epsilon, which r = 0 would make 0 */
#define MOST_SHRINK 1e-4 /* expected of the gradient between two barriers */

struct intsync {
    double r, epsilon, noise_bound;
    bool adapts;
    double *g, *h;
    double *history[HISTORY]; /* x after j steps, modulo `depth` */
    size_t depth;
    uint64_t j;
    double norm;      /* of the exact gradient at the last barrier that averaged */
    double agreed[2]; /* maxima: minus the earliest j that triggered, and the highest round */
};

static double step_size(const struct run *run)
{
    return run_step(run, 1 / run->constants.sum_smoothness);
}

/* What is left of epsilon after channel noise is the codec's. Under delivery=deadline it takes
 * only half, and leaves the rest for gradients that are out of date. */
static void set_epsilon(struct run *run, double epsilon)
{
    struct intsync *s = run->state;
    double share = run->tuning->delivery == DELIVERY_DEADLINE ? 0.5 : 1;
    s->epsilon = epsilon;
    if (run->tuning->codec.size == 0 && run->codec.kind == CODEC_BOUNDED)
        run->codec.size = share * (epsilon - s->noise_bound);
    char text[sizeof run->plan];
    snprintf(text, sizeof text, "step %.3g, r %.3g, epsilon %.3g", step_size(run), s->r, epsilon);
    run_plan(run, run->nodes * step_size(run), text);
}

/* The largest epsilon at which a gradient of this norm is good for STEPS_BETWEEN steps. */
static double epsilon_for(const struct run *run, double norm)
{
    const struct intsync *s = run->state;
    return MAX(s->r, LEAST_R) * norm / (2 * run->nodes * (STEPS_BETWEEN + 0.5));
}

/* The gradient is expected to keep shrinking as it just has. */
static void lower_epsilon(struct run *run, uint64_t steps)
{
    struct intsync *s = run->state;
    double norm = run->norm;
    double shrink =
        s->norm > 0 ? pow(fmin(norm / s->norm, 1), (double)STEPS_BETWEEN / (double)steps) : 1;
    s->norm = norm;
    if (s->adapts)
        set_epsilon(run, fmin(s->epsilon, epsilon_for(run, norm * fmax(shrink, MOST_SHRINK))));
}

static double *iterate_after(const struct intsync *s, uint64_t j)
{
    return s->history[j % s->depth];
}

/* Under delivery=deadline: whether h is still within epsilon N if old gradients stand in. In m
 * steps x_j has moved no farther than x_i has, plus the 2 epsilon N a that each step can part them.
 */
static bool old_gradients_will_do(void *context)
{
    struct run *run = context;
    const struct intsync *s = run->state;
    double error = (run->nodes - 1) * (run->codec.size + s->noise_bound);
    for (size_t port = 0; port < run->degree; port++) {
        uint64_t age = exchange_age(&run->exchange, port);
        if (age > s->j)
            return false;
        double moved = vector_distance(run->n, run->x, iterate_after(s, s->j - age));
        double parted = 2 * s->epsilon * run->nodes *
                        run_step_at(run, 1 / run->constants.sum_smoothness, run->k - age) *
                        (double)age;
        error += run->constants.smoothness[run_neighbour(run, port)] * (moved + parted);
    }
    return error <= s->epsilon * run->nodes;
}

static double default_r(const struct constants *constants)
{
    double root = sqrt(fmax(constants->least_convexity, 0));
    return root > 0
               ? fmax(R_MARGIN * root / (sqrt(constants->sum_smoothness) + root), LEAST_DEFAULT_R)
               : R_WITHOUT_CONVEXITY;
}

static unsigned history_depth(const struct tuning *tuning)
{
    return tuning->delivery == DELIVERY_DEADLINE ? HISTORY : 2;
}

static void start(struct run *run)
{
    struct intsync *s = run->state;
    const struct tuning *tuning = run->tuning;
    bool baseline = tuning->method == &gd_method || tuning->method == &igdds_method;
    s->r = baseline ? 0 : isnan(tuning->r) ? default_r(&run->constants) : tuning->r;
    s->norm = run_norm(run);
    s->j = 0;
    run_zero_vectors(run, (double **[]){&s->g, &s->h, NULL});
    s->depth = history_depth(tuning);
    for (size_t i = 0; i < s->depth; i++)
        run_zero_vectors(run, (double **[]){&s->history[i], NULL});
    if (tuning->delivery == DELIVERY_DEADLINE) {
        run->exchange.closing = CLOSE_IF_ALLOWED;
        run->exchange.allows = old_gradients_will_do;
        run->exchange.context = run;
    }

    /* Gaussian noise has no bound, so it is cut off at epsilon, or at twice its usual norm. */
    double epsilon = tuning->method == &gd_method ? 0 : tuning->epsilon;
    s->noise_bound =
        tuning->noise.size * (tuning->noise.kind == NOISE_GAUSSIAN ? 2 * sqrt((double)run->n) : 1);
    if (isnan(epsilon) && (tuning->noise.kind || tuning->codec.size > 0))
        epsilon = s->noise_bound + tuning->codec.size;
    s->adapts = isnan(epsilon);
    if (!s->adapts)
        s->noise_bound = fmin(s->noise_bound, epsilon - tuning->codec.size);
    set_epsilon(run, s->adapts ? epsilon_for(run, s->norm) : epsilon);
}

/* In the order of the nodes, so that equal gradients give equal sums. In igdds everyone, the
 * sender too, holds the same noisy copy. */
static void add_gradients(struct run *run)
{
    struct intsync *s = run->state;
    size_t self = run->self;
    bool same_copy = run->tuning->method == &igdds_method;
    vector_zero(run->n, s->h);
    for (size_t node = 0; node < run->topology->nodes; node++) {
        const double *g = node != self ? exchange_heard(&run->exchange, 0, node - (node > self))
                          : same_copy  ? run_sent(run, 0)
                                       : s->g;
        if (node != self || same_copy)
            g = run_add_noise(run, g, 0, node, same_copy ? node : self, s->noise_bound);
        vector_add(run->n, s->h, 1, g);
    }
}

static bool triggers(const struct run *run)
{
    const struct intsync *s = run->state;
    return s->r == 0 ||
           ((double)s->j - 0.5) * 2 * s->epsilon * run->nodes > s->r * vector_norm(run->n, s->h);
}

static bool roll_back(struct run *run, uint64_t trigger)
{
    struct intsync *s = run->state;
    uint64_t kept = MAX(trigger - 1, 1);
    if (kept > s->j)
        return FAIL(run->error, "a node called a barrier for a step that was never taken");
    if (!run_rewind(run, run->k - (s->j - kept)))
        return FAIL(run->error, "a node called a barrier for a step before the last check");
    vector_copy(run->n, run->x, iterate_after(s, kept));
    s->j = kept;
    return true;
}

static enum outcome intsync(struct run *run)
{
    struct intsync *s = run->state;
    BEGIN(run->at);
    start(run);
    for (;;) {
        s->agreed[0] = -NO_CALL;
        for (;;) {
            vector_copy(run->n, iterate_after(s, s->j), run->x);
            run_gradient(run, run->x, s->g);
            AWAIT(run->at, run_exchange(run, &(struct parcel){0, s->g}, 1));
            if (run->exchange.called)
                break;
            add_gradients(run);
            vector_add(run->n, run->x, -step_size(run), s->h);
            vector_copy(run->n, iterate_after(s, ++s->j), run->x);
            run_count(run);
            if (triggers(run))
                s->agreed[0] = -(double)s->j;
            if (triggers(run) || run_check_is_due(run)) {
                if (s->r > 0) /* otherwise every node knows already */
                    exchange_call(&run->exchange);
                break;
            }
            AWAIT(run->at, run_yield(run));
        }

        s->agreed[1] = (double)run->exchange.round;
        if (s->r > 0)
            AWAIT(run->at, run_greatest(run, "trigger", s->agreed, COUNT_OF(s->agreed)));
        exchange_realign(&run->exchange, number_to_count(s->agreed[1]));
        if (s->agreed[0] == -NO_CALL) {
            AWAIT(run->at, run_barrier(run, CHECK_ONLY));
            continue;
        }
        REQUIRE(roll_back(run, number_to_count(-s->agreed[0])));
        AWAIT(run->at, run_barrier(run, CHECK_AVERAGE));
        lower_epsilon(run, s->j);
        s->j = 0;
    }
    END(run->at);
}

static void more_storage(const struct run *run, struct storage *storage,
                         struct footprint *footprint)
{
    (void)footprint;
    storage->vectors += history_depth(run->tuning);
}

static bool check(const struct tuning *tuning, const struct topology *topology, struct error *error)
{
    const struct codec *codec = &tuning->codec;
    double noise = tuning->noise.kind == NOISE_BOUNDED ? tuning->noise.size : 0;
    if (!topology_is_complete(topology))
        return FAIL(error, "every pair of nodes must be linked; use --topology mesh (in a cluster "
                           "file, `topology = mesh`), or another method");
    if (codec->kind != CODEC_AUTO && codec->kind != CODEC_F64 && codec->kind != CODEC_BOUNDED)
        return FAIL(error, "the codec must guarantee a bound on the error; use bounded or f64");
    if (tuning->method == &gd_method && (codec->size > 0 || tuning->noise.kind))
        return FAIL(
            error,
            "it is the exact baseline, so it takes no noise and no inexact codec; use igdds");
    if (codec->size + noise > tuning->epsilon)
        return FAIL(error,
                    "the codec and the noise can be off by %g, which is more than epsilon (%g)",
                    codec->size + noise, tuning->epsilon);
    return true;
}

#define SHARED                                                                                     \
    .least_check_spacing = CHECK_SPACING, .storage = {.vectors = 2, .slots = 1},                   \
    .more_storage = more_storage, .state_size = sizeof(struct intsync), .run = intsync,            \
    .check = check
#define STALL                                                                                      \
    "A fixed epsilon, noise or too large a step keeps it in a neighbourhood of the optimum; "      \
    "leave epsilon and step unset."

const struct method intsync_method = {
    .name = "intsync",
    .summary = "gradient descent on inexact gradients, with a barrier when a node calls for one",
    .use = "a full mesh, where exact messages cost much more than rough ones",
    .keys = "basis|step|decay|r|epsilon",
    .stall = STALL,
    .codec = {.kind = CODEC_BOUNDED},
    SHARED,
};

const struct method gd_method = {
    .name = "gd",
    .summary = "exact gradient descent: intsync with epsilon = 0 and r = 0",
    .use = "as a baseline",
    .keys = "basis|step|decay",
    .stall = "The step is too large; leave it unset.",
    .codec = {.kind = CODEC_BOUNDED},
    SHARED,
};

const struct method igdds_method = {
    .name = "igdds",
    .summary = "intsync with r = 0, where everyone uses the same noisy copy of each gradient",
    .use = "as a baseline",
    .keys = "basis|step|decay|epsilon",
    .stall = STALL,
    .codec = {.kind = CODEC_BOUNDED},
    SHARED,
};
