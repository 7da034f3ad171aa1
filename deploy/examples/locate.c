/* Locates a source from sensors' noisy ranges to it. Each row is one measurement: the sensor's
 * coordinates, in as many columns as there are dimensions, and a column named "range".
 *
 *     loss = (|source - sensor| - range)^2 / 2
 *
 *     cc -shared -fPIC -O2 -Iinclude deploy/examples/locate.c -o locate.so -lm
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include <meshfit/objective.h>

enum { MOST_DIMENSIONS = 3 };

struct locator {
    struct meshfit_table table;
    size_t range, axes[MOST_DIMENSIONS], dimensions; /* columns */
    const char *names[MOST_DIMENSIONS];
    double centroid[MOST_DIMENSIONS];
};

static int open_locator(const struct meshfit_table *table, struct meshfit_problem *problem)
{
    size_t range = 0;
    while (range < table->columns && strcasecmp(table->names[range], "range") != 0)
        range++;
    struct locator *locator = NULL;
    if (range == table->columns || table->columns < 2 || table->columns > MOST_DIMENSIONS + 1 ||
        !(locator = calloc(1, sizeof *locator))) {
        snprintf(problem->error, sizeof problem->error,
                 "it needs a column 'range', and one to three columns of coordinates");
        return 1;
    }
    locator->table = *table;
    locator->range = range;
    for (size_t j = 0; j < table->columns; j++) {
        if (j == range)
            continue;
        for (size_t i = 0; i < table->rows; i++)
            locator->centroid[locator->dimensions] +=
                table->values[i * table->columns + j] / (double)table->rows;
        locator->names[locator->dimensions] = table->names[j];
        locator->axes[locator->dimensions++] = j;
    }
    problem->size = locator->dimensions;
    problem->names = locator->names;
    problem->start = locator->centroid; /* the loss is not convex, so begin among the sensors */
    problem->state = locator;
    return 0;
}

static double evaluate(void *state, const double *source, double *gradient)
{
    const struct locator *locator = state;
    double loss = 0;
    for (size_t d = 0; d < locator->dimensions; d++)
        gradient[d] = 0;
    for (size_t i = 0; i < locator->table.rows; i++) {
        const double *row = locator->table.values + i * locator->table.columns;
        double distance = 0;
        for (size_t d = 0; d < locator->dimensions; d++)
            distance = hypot(distance, source[d] - row[locator->axes[d]]);
        double miss = distance - row[locator->range];
        loss += miss * miss / 2;
        for (size_t d = 0; distance > 0 && d < locator->dimensions; d++)
            gradient[d] += miss * (source[d] - row[locator->axes[d]]) / distance;
    }
    return loss;
}

const struct meshfit_objective meshfit_objective = {
    .abi = MESHFIT_OBJECTIVE_ABI,
    .version = "locate 1",
    .open = open_locator,
    .evaluate = evaluate,
    .close = free,
};
