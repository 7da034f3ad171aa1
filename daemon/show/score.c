#include "show/score.h"

#include <math.h>

#include "show/json.h"

bool score_is_of_classes(const char *model)
{
    return text_choice(model, "logistic|softmax|squared-hinge") != NOT_FOUND;
}

static void put(json_t **out, const char *key, double value)
{
    json_put(out, key, json_finite(value));
}

void score_to_json(const double sums[SCORE_SUMS], bool classifies, json_t **out)
{
    double rows = sums[SCORE_ROWS] > 0 ? sums[SCORE_ROWS] : (double)NAN;
    if (classifies) {
        put(out, "accuracy", sums[SCORE_CORRECT] / rows);
    } else {
        put(out, "rmse", sqrt(sums[SCORE_SQUARES] / rows));
        put(out, "mae", sums[SCORE_DISTANCES] / rows);
    }
    put(out, "loss", sums[SCORE_LOSS] / rows);
}
