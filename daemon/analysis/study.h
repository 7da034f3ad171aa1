/* What an analysis works with at one site: the job's settings, this site's rows, and what all sites
 * have agreed on. The job fills it in and frees it. */
#ifndef MESHFIT_ANALYSIS_STUDY_H
#define MESHFIT_ANALYSIS_STUDY_H

#include "analysis/resources.h"
#include "analysis/settings.h"
#include "mesh/gate.h"
#include "method/solver/solver.h"
#include "model/function.h"
#include "model/scores.h"

/* What an analysis leaves when it ends. All of it must be the same on every site, bit for bit, so
 * it may rest only on sums, the schema and the settings. */
struct findings {
    struct buffer file;      /* the result file: JSON, whose `analysis` names the analysis */
    struct strings warnings; /* for the summary; `run` finds the schema's there */
    struct error message;    /* one sentence for the summary */
    bool success;            /* it did what was asked: the status is `converged` */
    bool fixed_length;       /* what was asked was so many iterations: the status is `stopped` */
};

/* A point from which a fit can go on, after a crash or on changed rows. */
struct saved_point {
    double *coefficients; /* in the user's units, so that other sites may scale them anew */
    size_t size;
    uint64_t features_hash; /* points with the same one give their coefficients the same meaning */
    uint64_t classes_hash;  /* and with the same one of these, those of the features they share */
    uint64_t *name_hashes;  /* of each feature; none if features are numbered */
    size_t name_count;
    struct indices indices; /* of each feature, if they are numbered and have gaps */
    struct figures figures; /* of the fit that led there; zero if that fit has ended */
};

struct study {
    const struct settings *settings;
    const struct resources *resources; /* has this site's policy */
    const char *site;                  /* this site's name */
    struct table table;     /* this site's rows; the analysis may take or free them when it likes */
    struct table unknotted; /* as in struct frame */
    uint64_t rows; /* how many of them have a weight above 0: those behind a sum over all */
    struct served_function
        *function; /* if a plug-in is one; the table is then empty, and it gives `rows` */

    /* The `load` hook may add to these. */
    struct strings *agreed; /* "key=value" that must be the same at all sites, as settings are */
    uint64_t extras_hash;   /* of whatever here, other than the rows, the result depends on */

    /* Known once the sites have agreed, so to every hook but `load`. A member that has no data
     * takes part in the sums with no rows, but is not listed, and its `self` is NOT_FOUND. */
    struct {
        const struct strings *names;
        const uint64_t *rows; /* of each */
        uint64_t all_rows;
        size_t self;
    } sites;
    struct schema *schema; /* the union of all sites' columns and levels, not yet settled */
    uint64_t pooled_floor; /* the highest of any site that pools its rare cells, or 0 */

    struct gate *gate;               /* for the verb `sum` */
    struct solver *solver;           /* for the verb `minimize` */
    struct headroom *headroom;       /* to check before a large allocation */
    const struct saved_point *saved; /* or NULL; it lasts until `prepare` is done */

    resume_point at; /* for the `prepare` and `run` hooks */
    void *state;     /* the analysis's own, zeroed */
    struct findings findings;

    /* If the analysis has scored held-out rows at this site. The job sums the scores. */
    struct {
        uint64_t rows; /* that have a score */
        bool is_there; /* it has some, with a score or not */
        struct scores scores;
        struct scored_rows scored; /* for a second pass */
    } held_out;

    struct error *error;    /* why it failed; all sites are told, unless there is a `shareable` */
    struct error shareable; /* what the other sites are told instead, if it is not empty */
    bool bad_input;         /* a failure is the input's fault; true until the analysis clears it */
};

/* Whether the site has a policy, or the job is secure. */
bool study_is_discreet(const struct study *study);

/* For a failure whose cause is at this site alone: puts the site's name before the error. If the
 * site is discreet, the error stays here, since it may quote a cell; the others are told
 * `shareable` if that is set, and otherwise only where to look. Returns false. */
bool study_fail_here(struct study *study);

/* The same for an error that the other sites may see as it is. */
bool study_refuse(struct study *study);

#endif
