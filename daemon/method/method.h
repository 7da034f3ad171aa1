/* The table of methods. A new method is one file and one row in method.c. */
#ifndef MESHFIT_METHOD_METHOD_H
#define MESHFIT_METHOD_METHOD_H

#include "method/solver/run.h"

/* What a method writes to, in vectors of x's size. A job that would not fit is refused by this. */
struct storage {
    unsigned vectors;      /* its own, beside x */
    unsigned slots;        /* that it exchanges; each is also kept for every neighbour */
    unsigned running_sums; /* likewise, for conserved mixes under delivery=deadline */
};

struct method {
    const char *name;
    const char *summary, *use;    /* for `meshfit methods` */
    const char *keys;             /* the tuning keys that it takes, as "step|decay" */
    const char *stall;            /* what to tell the user if it stops short of the optimum */
    const char *no_deadline;      /* why delivery=deadline cannot be right, or NULL if it can */
    struct codec codec;           /* what `auto` means */
    uint64_t least_check_spacing; /* for a method that usually asks for its checks itself */
    bool takes_l1;
    bool same_iterates; /* every node holds the same x, and it needs no constants for its step */

    struct storage storage;

    /* Adds what depends on the tuning, to `storage` or as bytes. The run has only its problem.
     * Optional. */
    void (*more_storage)(const struct run *run, struct storage *storage,
                         struct footprint *footprint);

    /* With `same_iterates`, and optional: sets SURVEY_SIZE numbers before the run's first sum,
     * which leaves the greatest of each in its constants. */
    void (*survey)(struct run *run, double *answers);

    size_t state_size;                    /* of the run's `state` */
    enum outcome (*run)(struct run *run); /* as run.h describes it */

    /* Refuses settings that cannot be right. Optional. */
    bool (*check)(const struct tuning *tuning, const struct topology *topology,
                  struct error *error);
};

/* NULL past the last. */
const struct method *method_at(size_t index);

/* By name, in any letter case; or NULL, with an error that lists the names. */
const struct method *method_find(const char *name, struct error *error);

/* How near W^times comes to flipping the sign of a disagreement: 1 + its least eigenvalue, and at
 * most 1. The stable step of most methods shrinks with it. */
double method_margin(const struct matrix *matrix, uint64_t times);

/* The same for (1 - share) I + share W. */
double method_lazy_margin(const struct matrix *matrix, double share);

/* The greatest diagonal entry of inverse(I + W)^2: how much a node's own flipping between two
 * values comes back to it. On a large graph, only a bound on that. */
double method_flip_gain(const struct topology *topology, const struct matrix *matrix);

/* The `check` of a method whose c is a share. */
bool method_check_coupling(const struct tuning *tuning, const struct topology *topology,
                           struct error *error);

/* Starts at about `first`, holds for a hundred iterations or so, and then falls as 1/k^power. */
struct schedule method_fading(double first, double power);

/* A tracking method's default step is this share of 1 / max L_i,
 * times the margins of its matrices. */
#define TRACKING_STEP 0.4

/* A default weight that must fade under noise falls as k to this power. It is above 1/2, so that
 * the squares of the weights have a finite sum, and below 1, so that the weights do not. */
#define FADING_POWER 0.6

/* Texts for `stall` and `no_deadline` that several methods share. */
#define STALLS_NEAR_OPTIMUM                                                                        \
    "With a constant step it stops in a neighbourhood of the optimum, which is wider the more "    \
    "the nodes' data differ; set decay, or use gta."
#define STALLS_IN_NOISE                                                                            \
    "Noise, batches or an inexact codec keep it in a neighbourhood of the optimum; use vra, or "   \
    "give --iterations."
#define LOSS_BREAKS_TRACKER                                                                        \
    "a lost value breaks its tracker's sum, and only gta has the running sums that mend it"
#define ERRORS_BUILD_UP                                                                            \
    "Noise or an inexact codec builds up in its correction, and too long a step unsettles it; "    \
    "use f64 and leave the step unset, or use choco or vra."
#define LOSS_BREAKS_CORRECTION "a lost value stays in its correction for good, and moves the answer"
#define LOSS_BREAKS_COPY                                                                           \
    "its messages are differences, and one that is skipped corrupts a public copy for good"

#endif
