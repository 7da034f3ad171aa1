/* How a method is to minimize: the job's keys that say nothing of what is minimized. A method sees
 * these, and no other part of the job. `meshfit help settings` explains each. */
#ifndef MESHFIT_METHOD_TUNING_H
#define MESHFIT_METHOD_TUNING_H

#include <math.h>

#include "codec/codec.h"
#include "method/solver/schedule.h"

enum delivery { DELIVERY_RESEND, DELIVERY_DEADLINE };
enum basis_kind { BASIS_PLAIN, BASIS_HESSIAN };

struct method;

/* A number or schedule that is NaN, or a count that is 0, stands for "auto". */
struct tuning {
    const struct method *method;
    struct codec codec;
    unsigned delivery;
    double deadline_ms, tol;
    uint64_t iterations, max_iterations, check, seed;
    struct channel_noise noise;
    bool trace;
    double digit_cost, gradient_cost;

    unsigned basis;
    struct schedule step;
    double decay, r, epsilon;
    uint64_t consensus, gradients;
    double amplify;
    struct growth grow;
    struct schedule beta, gamma, eta, lambda, damping;
    uint64_t batch, variant;
    double probability;
    const char *matrices[4];
    struct hessian_rule hessian;
    uint64_t memory;
};

/* Whether the fit stops on a bound on its error, since neither tol nor iterations is given. */
static inline bool tuning_certifies(const struct tuning *tuning)
{
    return isnan(tuning->tol) && !tuning->iterations;
}

#define USUAL_TOL 1e-7 /* where the job gives none; docs/accuracy.md */

/* The factor by which the gradient must shrink. A fit that certifies may ask for more. */
static inline double tuning_tol(const struct tuning *tuning)
{
    return isnan(tuning->tol) ? USUAL_TOL : tuning->tol;
}

#endif
