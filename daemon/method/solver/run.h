/* All that a method sees. It can take a gradient, exchange with its neighbours, or sum over all
 * nodes; it knows nothing of the model, the job or the packets.
 *
 * A method is a resumable function (base/resume.h) that loops for ever. The call that ends an
 * iteration unwinds it, with OUTCOME_FINISHED, when the fit is over. Every function here that
 * returns an outcome is resumable too, and all nodes must call those in the same order.
 *
 * With basis=hessian, that call may also start the method again from its top (restart.h), with its
 * state as it was, the count k going on, and x = 0. Then x, the gradients and the constants are all
 * in the variables of hessian_basis.h, which the method need not know. */
#ifndef MESHFIT_METHOD_SOLVER_RUN_H
#define MESHFIT_METHOD_SOLVER_RUN_H

#include "mesh/gate.h"
#include "method/solver/headroom.h"
#include "method/tuning.h"
#include "model/objective.h"

enum { SURVEY_SIZE = 2 };

/* Agreed before the method starts, so the same on every node. */
struct constants {
    double sum_smoothness; /* L, the sum of the L_i */
    double max_smoothness; /* the greatest L_i */
    double
        joint_smoothness;   /* in the Hessian's basis, a bound on the sum of the curvatures; or 0 */
    double least_convexity; /* the least l_i */
    double known_convexity; /* of F: what the penalty gives, and an intercept is likely to have */
    double *smoothness;     /* each node's L_i, under delivery=deadline */
    double survey[SURVEY_SIZE]; /* see struct method */
};

/* One vector to be multiplied by a mixing matrix, in place. */
struct mix {
    unsigned slot;
    double *values;
    const struct matrix *matrix; /* NULL for W */
    double laziness;             /* the matrix is blended with this much of I */
    bool own_coded;              /* this node's own value passes through the codec too */
    bool conserved;              /* its sum over the nodes must survive a lost message */
};

enum { MAX_MIXES = 4 };

struct solver;

struct run {
    /* The problem, which a method only reads. */
    const struct tuning *tuning;
    struct objective *objective; /* f_i; F is the sum of all nodes' */
    const double *thresholds;    /* of the l1 penalty, as in model/lasso.h; or NULL */
    size_t n;                    /* the size of x */
    const struct topology *topology;
    double nodes;        /* N */
    size_t self, degree; /* this node's number, and how many neighbours it has */
    struct constants constants;
    bool caller_finishes;           /* exact steps will do whatever the method leaves undone */
    double first_value, first_norm; /* F and its gradient's norm at the usual start */
    uint64_t first_k;               /* more than 1 if the run resumes a fit */
    double *start_gradient; /* the mean of all nodes' gradients at x, unless x is the usual start */

    /* The method's own. */
    resume_point at;
    void *state; /* zeroed */
    double *x;
    uint64_t k;         /* the iteration under way, from 1; run_next counts it up */
    double value, norm; /* F and its gradient's norm: the last check's, or the method's own */
    double
        mixing_share; /* of W's mixing that an iteration does; less makes a stall longer to tell */
    struct codec codec;
    struct exchange exchange;
    char plan[200];      /* for `status`: what the method has chosen */
    double work;         /* multiplications so far; a method adds what it does beside gradients */
    uint64_t barriers;   /* so far; a method adds its own */
    struct error *error; /* for OUTCOME_FAILED */

    struct solver *solver; /* behind the functions below */
};

/* Zeroed memory that lasts as long as the run. */
void *run_block(struct run *run, size_t count, size_t size);
double *run_vector(struct run *run);

/* A new vector for each pointer, up to a NULL. */
void run_vectors(struct run *run, double **const *vectors);

/* The same for a method that may be started again: those that it has already are set to zero. */
void run_zero_vectors(struct run *run, double **const *vectors);

/* Before a large allocation in mid-run: fails, with `advice` as in headroom.h, unless it fits. */
bool run_has_room(struct run *run, double bytes, const char *advice);

/* At a method's start: whether these bytes would fit as well as all that it is sure to need. */
bool run_could_add(struct run *run, double bytes);

/* The gradient's norm over its norm at the start. */
double run_gradient_ratio(const struct run *run);

/* The gradient's norm at the last barrier that averaged, in the method's variables. */
double run_norm(const struct run *run);

/* The multiplications that a Cholesky factor of side n is worth. */
double run_factoring_work(const struct run *run);

/* The node behind one of the `degree` ports. */
size_t run_neighbour(const struct run *run, size_t port);

/* This node's own readings, which differ between nodes. They leave out what tracing has cost. */
uint64_t run_clock_us(const struct run *run);
uint64_t run_sent_bytes(const struct run *run);

/* The time that this node has computed for, since `work` was 0. */
uint64_t run_busy_us(const struct run *run);

/* What a long message takes on the slowest link from this node down the tree. */
double run_us_per_byte(const struct run *run);

/* What an urgent sum with messages of this size would spend on links, if all were like this node's
 * slowest, and no node were further from the root. */
double run_sum_us(const struct run *run, double bytes);

/* For `status`: the sum of all nodes' run_sent_bytes, if a method has it between checks. */
void run_note_wire_bytes(struct run *run, uint64_t bytes);

/* W */
const struct matrix *run_matrix(const struct run *run);

/* Whether what a node hears can differ from what was meant. */
bool run_is_noisy(const struct run *run);

/* f_i and its gradient. Returns the value. run_evaluate does not count as the method's work,
 * and is always in the model's variables. */
double run_gradient(struct run *run, const double *x, double *gradient);
double run_evaluate(struct run *run, const double *x, double *gradient);

/* run_evaluate, at a point whose gradient will not leave, so that a floor has nothing to say. */
double run_try_point(struct run *run, const double *x, double *gradient);

/* Draws a new batch; run_batch_gradient uses it. With no batch the gradient is exact. */
void run_draw_batch(struct run *run, size_t size);
void run_batch_gradient(struct run *run, size_t size, const double *x, double *gradient);

/* The estimate from those rows, in the model's variables. It does not count as the method's work.
 */
void run_sample(struct run *run, const double *x, const size_t *batch, size_t size,
                double *gradient);

/* a_k: the user's step or else `automatic`, divided by k^decay. */
double run_step(const struct run *run, double automatic);
double run_step_at(const struct run *run, double automatic, uint64_t k);

/* A method calls one of these at its start. run_plan_step shows the step and the codec in `status`.
 * run_plan shows other text, for a method whose iteration moves the mean of x by `pace` times the
 * mean gradient. */
void run_plan_step(struct run *run, double automatic);
void run_plan(struct run *run, double pace, const char *text);

/* Sums over all nodes, as in mesh/gate.h, with all of this node's rows behind them. run_greatest
 * takes the greatest of each value instead. */
enum outcome run_sum(struct run *run, struct sum_request request);
enum outcome run_add(struct run *run, const char *what, double *values, size_t count);
enum outcome run_greatest(struct run *run, const char *what, double *values, size_t count);

/* One round. The values heard are then at hand through run_heard. */
enum outcome run_exchange(struct run *run, const struct parcel *parcels, size_t count);

/* This node's value, as it came out of the codec. */
const double *run_sent(const struct run *run, unsigned slot);

/* A neighbour's value, with any channel noise. It lasts until the next call. */
const double *run_heard(struct run *run, unsigned slot, size_t port);

/* The same values with the noise that `sender` and `receiver` have on their link this round. */
const double *run_add_noise(struct run *run, const double *values, unsigned slot, size_t sender,
                            size_t receiver, double most_norm);

/* v <- W^times v for each of the mixes, which share their rounds. */
enum outcome run_mix(struct run *run, const struct mix *mixes, size_t count, uint64_t times);

/* Sets all that has been heard to zero, for a method that starts again from there. */
void run_forget_exchanges(struct run *run);

/* Ends an iteration, and tests the stopping rule at a barrier when that is due. */
enum outcome run_next(struct run *run);

/* The parts of run_next, for a method that calls its own barriers. run_count ends the iteration,
 * and run_yield gives the node a turn if the method has computed for long. */
void run_count(struct run *run);
bool run_check_is_due(const struct run *run);
enum outcome run_yield(struct run *run);

enum check {
    CHECK_ONLY,    /* the iterates stay as they are */
    CHECK_AVERAGE, /* they become their mean */
    CHECK_GIVEN,   /* for restart.c, which has set the monitor's mean */
};

/* One check. It gives OUTCOME_FINISHED when the fit is over, and fails if it has diverged. If a
 * CHECK_ONLY is due for the trace's sake alone, the stopping rule is left out, so that tracing does
 * not change the run. */
enum outcome run_check(struct run *run, enum check check);

/* run_check, for a method that takes the key `basis`. */
enum outcome run_barrier(struct run *run, enum check check);

/* With same_iterates and few unknowns, every exact sum brings back the whole gradient. run_measured
 * then gives the last one, and returns F there; when the method starts, those are at x. run_measure
 * is such a sum at any point, where an overflow gives a vast F. A check that follows it at the same
 * point needs no sum of its own. */
bool run_can_measure(const struct run *run);
enum outcome run_measure(struct run *run, const double *x);
double run_measured(const struct run *run, double *gradient);

/* A fit has diverged if its gradient grows by this factor. */
#define BLOWN_UP 1e8

/* Makes a check due at the end of this iteration. If the method is `stuck`, the fit ends there. */
void run_ask_for_check(struct run *run, bool stuck);

/* The gradient's norm at which a check is likely to end the fit, from a method's own subgradient at
 * a point where F is `value`. */
double run_guess_aim(const struct run *run, const double *subgradient, double value);

/* Takes back the iterations from k on. Returns false if some are in the trace already. */
bool run_rewind(struct run *run, uint64_t k);

#endif
