/* Passes over a node's rows in the user's own units, with scores that are right to the last digit
 * however much cancels in them. The end of a fit works with these.
 *
 * Here a vector of coefficients has any intercepts FIRST, and then each feature's classes together.
 * Every sum is this node's share: rows count by their weights, over the total of all nodes. */
#ifndef MESHFIT_MODEL_PRECISE_H
#define MESHFIT_MODEL_PRECISE_H

#include "model/glm.h"

struct precise {
    struct glm *glm;
    size_t n, classes, intercepts;
    double *centres; /* what was taken from each feature's values when they were stored */

    /* `classes` numbers for each row. Where the target is a number, a score is the residual. */
    double *scores; /* at the point */
    double *moves;  /* of the scores, for a step along the direction */

    /* A row has faded if its slope is below this; in a softmax, each class but its own may fade. */
    double faded_slope;
    bool without_faded; /* precise_loss gives those rows no slope or curvature */

    const double *point;
    double *block, *zeros;
};

/* `objective` is from glm_new, and outlasts it. Closing one that is all zero does nothing. */
void precise_open(struct precise *precise, struct objective *objective);
void precise_close(struct precise *precise);

/* Copies a vector from the methods' layout, where the intercepts come last; and back. */
void precise_from_methods(const struct precise *precise, const double *from, double *to);
void precise_to_methods(const struct precise *precise, const double *from, double *to);

/* The point is high + low. `high` must last until the next call, and `low` may be NULL. */
void precise_set_point(struct precise *precise, const double *high, const double *low);
void precise_set_direction(struct precise *precise, const double *direction);

/* The loss of at most `block_rows` rows, `length` steps from the point. Rows are not weighted. The
 * block lasts until the next call. */
struct loss_block precise_loss(const struct precise *precise, size_t first, size_t count,
                               double length);

/* The part of the mean curvature of row i of the block that has faded. */
double precise_faded_curvature(const struct precise *precise, const struct loss_block *block,
                               size_t i);

/* f_i at the point, and its gradient by the methods' variables, but with the intercepts first. */
double precise_evaluate(const struct precise *precise, double *gradient);

/* The slope of the losses alone, `length` steps along the direction. It is at most STEEPEST. */
double precise_slope(const struct precise *precise, double length);
#define STEEPEST 1e290

/* The sum of |value times coefficient| over row i's terms, in all classes. */
double precise_magnitude(const struct precise *precise, size_t i, const double *coefficients);

/* For precise_gram.c. Scores `count` rows by `sets` sets of weights, laid out by feature and then
 * by set. `biases` has the high parts of the sets' intercepts, and then the low parts. */
void precise_forward(const struct precise *precise, size_t first, size_t count, size_t sets,
                     const double *weights, const double *biases, double *scores);
/* Adds to such biases what makes up for the centring in place. */
void precise_centre_biases(const struct precise *precise, size_t sets, const double *weights,
                           double *biases);

/* The losses' Hessian and gradient in a basis, with no penalty. Basis vector p is the methods'
 * variable p, unless `vectors[p]` gives another: its first p + 1 coefficients, the rest being 0. */
struct gram_request {
    const double *const *vectors;
    bool design_only; /* every row gets the same curvature, which leaves the design's own rank */

    /* Where a piecewise loss is straight, a row gets this share of the curvature of the parabola
     * that would have the same slope. */
    double stiffness;
};

struct gram_sums {
    double *value, *curvature; /* the rows' mean loss and mean curvature */
    double *gradient;
    double *magnitudes; /* what each diagonal entry's rounding error is in proportion to */
    double *squares;    /* of each column's values as they were read, times the curvature */
    double *hessian;    /* packed as in base/cholesky.h */
};

void precise_gram(const struct precise *precise, const struct gram_request *request,
                  const struct gram_sums *sums);

#endif
