/* The table of methods. A new method is one file and one row in method.c. */
#ifndef MESHFIT_METHOD_METHOD_H
#define MESHFIT_METHOD_METHOD_H

#include "fit/run.h"

struct method {
    const char *name;
    const char *summary, *use; /* for `meshfit methods` */
    const char *keys;          /* the tuning keys that it takes, as "step|decay" */
    const char *stall;         /* what to tell the user if it stops short of the optimum */
    const char *no_deadline;   /* why delivery=deadline cannot be right, or NULL if it can */
    struct codec codec;        /* what `auto` means */
    uint64_t least_check_spacing;

    size_t state_size;
    enum outcome (*run)(struct run *run);

    /* Refuses settings that cannot be right. Optional. */
    bool (*check)(const struct settings *settings, const struct topology *topology,
                  struct error *error);
};

/* NULL past the last. */
const struct method *method_at(size_t index);
const struct method *method_find(const char *name, struct error *error);

/* Whether the job as a whole can run on this topology. */
bool method_check_job(const struct settings *settings, const struct topology *topology,
                      struct error *error);

/* How near W^times comes to flipping the sign of a disagreement: 1 + its least eigenvalue, and at
 * most 1. The stable step of most methods shrinks with it. */
double method_margin(const struct matrix *matrix, uint64_t times);

#endif
