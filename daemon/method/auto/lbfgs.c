#include "method/auto/lbfgs.h"

#include "base/assert.h"
#include "base/memory.h"
#include "base/simd.h"
#include "base/vector.h"

#define FEWER_PAIRS "lower the setting `memory`"

/* Between s and y. Float32 rounds their product by about a tenth of this. */
#define LEAST_COSINE 1e-6

enum { FETCH_AHEAD = 512 }; /* values */

VECTORISED static double dot(size_t n, const float *x, const double *y)
{
    double lanes[LANES] = {0}, sum = 0;
    size_t i = 0;
    for (; i + LANES <= n; i += LANES)
        for (size_t lane = 0; lane < LANES; lane++)
            lanes[lane] += (double)x[i + lane] * y[i + lane];
    for (; i < n; i++)
        sum += (double)x[i] * y[i];
    return sum + vector_sum(LANES, lanes);
}

VECTORISED static void add(size_t n, double *out, double a, const float *x)
{
    for (size_t i = 0; i < n; i++)
        out[i] += a * (double)x[i];
}

/* `add` and then `dot` with the result, in one pass. The pairs of a wide model come from main
 * memory, faster than the processor would ask for them by itself. */
VECTORISED static double add_then_dot(size_t n, double *restrict out, double a, const float *x,
                                      const float *next)
{
    double lanes[LANES] = {0};
    size_t i = 0;
    for (; i + LANES <= n; i += LANES) {
        __builtin_prefetch(x + MIN(i + FETCH_AHEAD, n));
        __builtin_prefetch(next + MIN(i + FETCH_AHEAD, n));
#pragma GCC unroll 2 /* or GCC unrolls it whole before it has tried to vectorise it */
        for (size_t lane = 0; lane < LANES; lane++) {
            out[i + lane] += a * (double)x[i + lane];
            lanes[lane] += (double)next[i + lane] * out[i + lane];
        }
    }
    double sum = 0;
    for (; i < n; i++) {
        out[i] += a * (double)x[i];
        sum += (double)next[i] * out[i];
    }
    return sum + vector_sum(LANES, lanes);
}

VECTORISED static void store(size_t n, float *out, double a, const double *x)
{
    for (size_t i = 0; i < n; i++)
        out[i] = (float)(a * x[i]);
}

static double pair_bytes(const struct run *run)
{
    return 2 * (double)run->n * sizeof(float);
}

void lbfgs_count(const struct run *run, size_t pairs, struct footprint *footprint)
{
    footprint_add(footprint, (double)pairs * pair_bytes(run), FEWER_PAIRS);
}

void lbfgs_start(struct lbfgs *lbfgs, struct run *run, size_t capacity)
{
    *lbfgs = (struct lbfgs){
        .n = run->n, .capacity = capacity, .pairs = run_block(run, capacity, sizeof(struct pair))};
}

static void allocate(struct pair *pair, struct run *run)
{
    pair->s = run_block(run, 2 * run->n, sizeof(float));
    pair->y = pair->s + run->n;
}

bool lbfgs_make_room(struct lbfgs *lbfgs, struct run *run)
{
    struct pair *pair = &lbfgs->pairs[lbfgs->next];
    if (pair->s)
        return true;
    if (!run_has_room(run, pair_bytes(run), FEWER_PAIRS))
        return false;
    allocate(pair, run);
    return true;
}

void lbfgs_make_all_room(struct lbfgs *lbfgs, struct run *run)
{
    for (size_t i = 0; i < lbfgs->capacity; i++)
        allocate(&lbfgs->pairs[i], run);
}

bool lbfgs_remember(struct lbfgs *lbfgs, const double *s, const double *y)
{
    size_t n = lbfgs->n;
    double s_norm = vector_norm(n, s), y_norm = vector_norm(n, y),
           cosine = vector_dot(n, s, y) / s_norm / y_norm;
    if (!(cosine > LEAST_COSINE))
        return false;
    struct pair *pair = &lbfgs->pairs[lbfgs->next];
    ASSERT(pair->s);
    store(n, pair->s, 1 / s_norm, s);
    store(n, pair->y, 1 / y_norm, y);
    pair->ratio = s_norm / y_norm;
    pair->cosine = cosine;
    lbfgs->next = (lbfgs->next + 1) % lbfgs->capacity;
    lbfgs->count = MIN(lbfgs->count + 1, lbfgs->capacity);
    return true;
}

static struct pair *pair_aged(const struct lbfgs *lbfgs, size_t age)
{
    return &lbfgs->pairs[(lbfgs->next + lbfgs->capacity - 1 - age) % lbfgs->capacity];
}

void lbfgs_apply(struct lbfgs *lbfgs, double *vector, lbfgs_metric *metric, void *context)
{
    size_t n = lbfgs->n, count = lbfgs->count;
    double product = count ? dot(n, pair_aged(lbfgs, 0)->s, vector) : 0;
    for (size_t age = 0; age < count; age++) {
        struct pair *pair = pair_aged(lbfgs, age);
        pair->alpha = product / pair->cosine;
        if (age + 1 < count)
            product = add_then_dot(n, vector, -pair->alpha, pair->y, pair_aged(lbfgs, age + 1)->s);
        else
            add(n, vector, -pair->alpha, pair->y);
    }
    metric(context, vector);
    product = count ? dot(n, pair_aged(lbfgs, count - 1)->y, vector) : 0;
    for (size_t age = count; age-- > 0;) {
        const struct pair *pair = pair_aged(lbfgs, age);
        double along = pair->alpha * pair->ratio - product / pair->cosine;
        if (age)
            product = add_then_dot(n, vector, along, pair->s, pair_aged(lbfgs, age - 1)->y);
        else
            add(n, vector, along, pair->s);
    }
}
