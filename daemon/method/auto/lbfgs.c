#include "method/auto/lbfgs.h"

#include "base/assert.h"
#include "base/memory.h"
#include "base/simd.h"
#include "base/vector.h"

#define FEWER_PAIRS "lower the setting `memory`"

/* Between s and y. Float32 rounds their product by about a tenth of this. */
#define LEAST_COSINE 1e-6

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

bool lbfgs_make_room(struct lbfgs *lbfgs, struct run *run)
{
    struct pair *pair = &lbfgs->pairs[lbfgs->next];
    if (pair->s)
        return true;
    if (!run_has_room(run, pair_bytes(run), FEWER_PAIRS))
        return false;
    pair->s = run_block(run, 2 * run->n, sizeof(float));
    pair->y = pair->s + run->n;
    return true;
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
    size_t n = lbfgs->n;
    for (size_t age = 0; age < lbfgs->count; age++) {
        struct pair *pair = pair_aged(lbfgs, age);
        pair->alpha = dot(n, pair->s, vector) / pair->cosine;
        add(n, vector, -pair->alpha, pair->y);
    }
    metric(context, vector);
    for (size_t age = lbfgs->count; age-- > 0;) {
        const struct pair *pair = pair_aged(lbfgs, age);
        add(n, vector, pair->alpha * pair->ratio - dot(n, pair->y, vector) / pair->cosine, pair->s);
    }
}
