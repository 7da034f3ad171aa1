#include "model/score.h"

#include <math.h>

static void put(json_t *out, const char *key, double value)
{
    json_object_set_new(out, key, isfinite(value) ? json_real(value) : json_null());
}

void score_to_json(const double sums[SCORE_SUMS], bool classifies, json_t *out)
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
