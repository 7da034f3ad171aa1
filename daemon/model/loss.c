#include "model/loss.h"

#include <math.h>
#include <strings.h>

#include "base/memory.h"
#include "base/simd.h"
#include "model/elementary.h"

/* (z - y)^2 / 2 */
static void linear(const struct loss_block *block)
{
    for (size_t i = 0; i < block->count; i++) {
        double residual = block->scores[i] - block->targets[i];
        block->losses[i] = residual * residual / 2;
        block->scores[i] = residual;
        block->curvatures[i] = 1;
    }
}

/* log(1 + exp(-yz)), by way of e = exp(-|yz|), which cannot overflow. */
VECTORISED static void logistic(const struct loss_block *block)
{
    const double *restrict targets = block->targets;
    double *restrict scores = block->scores, *restrict losses = block->losses,
                     *restrict curvatures = block->curvatures;
    for (size_t i = 0, count = block->count; i < count; i++) {
        double margin = targets[i] * scores[i], e = exp_of_negative(fabs(margin)),
               share = 1 / (1 + e);
        losses[i] = log1p_of_fraction(e) + (margin < 0 ? -margin : 0);
        scores[i] = -targets[i] * (margin < 0 ? 1 : e) * share;
        curvatures[i] = e * share * share;
    }
}

static const struct model models[] = {
    {"linear", linear, TARGET_NUMBER, 1},
    {"logistic", logistic, TARGET_TWO_CLASSES, 0.25},
    {"quadratic", NULL, TARGET_NONE, 0},
};

const struct model *model_find(const char *name, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(models); i++)
        if (strcasecmp(models[i].name, name) == 0)
            return &models[i];
    error_set(error, "'%s' is not one of %s", name, models[0].name);
    for (size_t i = 1; i < COUNT_OF(models); i++)
        error_set(error, "%s, %s", error->text, models[i].name);
    return NULL;
}
