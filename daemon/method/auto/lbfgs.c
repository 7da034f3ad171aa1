#include "method/auto/lbfgs.h"

#include "base/memory.h"
#include "base/simd.h"
#include "base/vector.h"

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

void lbfgs_start(struct lbfgs *lbfgs, struct run *run, size_t capacity)
{
    *lbfgs = (struct lbfgs){
        .n = run->n, .capacity = capacity, .pairs = run_block(run, capacity, sizeof(struct pair))};
    float *block = run_block(run, 2 * capacity * run->n, sizeof(float));
    for (size_t i = 0; i < capacity; i++)
        lbfgs->pairs[i] =
            (struct pair){.s = block + 2 * i * run->n, .y = block + (2 * i + 1) * run->n};
}

bool lbfgs_remember(struct lbfgs *lbfgs, const double *s, const double *y)
{
    size_t n = lbfgs->n;
    double s_norm = vector_norm(n, s), y_norm = vector_norm(n, y),
           cosine = vector_dot(n, s, y) / s_norm / y_norm;
    if (!(cosine > 1e-6))
        return false;
    struct pair *pair = &lbfgs->pairs[lbfgs->next];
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
