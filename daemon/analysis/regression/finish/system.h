/* The equations of a Newton step: the point, the columns that are free to move, and their summed
 * Hessian and gradient. It takes a few sums at one point where columns nearly cancel, and finds
 * those that are dependent. Vectors have the layout of model/precise.h. */
#ifndef MESHFIT_ANALYSIS_REGRESSION_FINISH_SYSTEM_H
#define MESHFIT_ANALYSIS_REGRESSION_FINISH_SYSTEM_H

#include "analysis/regression/finish/active_set.h"
#include "analysis/regression/finish/aliases.h"
#include "analysis/regression/finish/ridge.h"

enum system_state {
    SYSTEM_SOLVED,     /* the basis has a step */
    SYSTEM_REFINING,   /* the next sum will be a better one */
    SYSTEM_SINGULAR,   /* a column of the design has no curvature at this point */
    SYSTEM_UNRESOLVED, /* no basis has been good enough to tell the rank */
};

struct newton_system {
    struct run *run;
    struct precise *precise;
    double l1;
    double *high, *low;    /* the point is their sum */
    double *start;         /* the caller's: it keeps its predictions, but gets the aliases' zeros */
    struct alias *aliases; /* of each place */

    struct basis basis;
    struct active_set active;
    struct ridge ridge;
    struct gram_sums sums; /* with the penalties, once they are read */

    double *block;
    double stiffness;         /* of the last sum */
    bool rank_known, ranking; /* whether all dependent columns are held, or are being looked for */
    unsigned unresolved_passes;
};

/* Starts at `start`. The memory is the run's. */
void newton_system_open(struct newton_system *system, struct run *run, struct precise *precise,
                        double l1, double *start);

/* Works out this node's share of the sums at the point. `stiffness` is as in gram_request. */
void newton_system_measure(struct newton_system *system, double stiffness);

/* Resumable. Sums those shares, and in the same pass takes the greatest of `also`. */
enum outcome newton_system_add_up(struct newton_system *system, double *also);

/* Factors the total, and says what it allows. */
enum system_state newton_system_read(struct newton_system *system);

/* Moves the point. Under l1 it stops at the first zero, and returns whether it went all the way. */
bool newton_system_advance(struct newton_system *system, double length, const double *step);

/* Call after the active set has changed. */
void newton_system_choose_columns(struct newton_system *system);

/* After SYSTEM_SINGULAR: the part of the point that lies along the axes with no curvature. */
void newton_system_flat_part(const struct newton_system *system, double *part);

static inline bool model_is_least_squares(const struct model *model)
{
    return model->target == TARGET_NUMBER && !model->piecewise;
}

#endif
