/* What a method works with. It can take a gradient, exchange with its neighbours, or meet them all
 * at a barrier; it never sees a packet.
 *
 * A method is a resumable function (base/resume.h) that loops for ever. The call that ends an
 * iteration unwinds it, with OUTCOME_FINISHED, when the fit is over. */
#ifndef MESHFIT_METHOD_SOLVER_RUN_H
#define MESHFIT_METHOD_SOLVER_RUN_H

#include "mesh/gate.h"
#include "method/solver/figures.h"
#include "method/solver/monitor.h"
#include "method/solver/trace.h"
#include "method/tuning.h"
#include "model/objective.h"

/* Agreed before the first iteration, so the same on every node. */
struct constants {
    double sum_smoothness;  /* L, the sum of the L_i */
    double max_smoothness;  /* the greatest L_i */
    double least_convexity; /* the least l_i */
    double known_convexity; /* of F: what the penalty gives, and an intercept is likely to have */
    double *smoothness;     /* each node's L_i, under delivery=deadline */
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

struct run {
    const struct tuning *tuning;
    const struct topology *topology;
    struct objective *objective;
    const double *thresholds; /* of the l1 penalty, as in model/lasso.h */
    struct mailbox *mailbox;
    struct gate *gate;
    struct error *error;
    uint64_t rows;     /* of all nodes */
    uint64_t own_rows; /* that stand behind what this node sends */
    size_t n;          /* the size of x */
    double nodes;      /* N */

    resume_point at; /* the method's */
    void *state;     /* the method's, zeroed */
    double *x;
    uint64_t k; /* the iteration under way, from 1 */
    struct codec codec;
    struct constants constants;
    struct figures before;  /* of the fit that this run resumes */
    double *start_gradient; /* the mean of all nodes' gradients at x, unless x is the usual start */
    char plan[200];         /* for `status`: what the method has chosen */

    struct exchange exchange;
    struct monitor monitor;
    struct trace trace;
    uint64_t barriers, evaluations;
    double work, yielded_work; /* multiplications so far, and when the loop last had a turn */

    uint64_t busy_before_us; /* the node's reading when `work` was 0 */

    bool begun; /* it has its starting point, and so figures and a trace */
    resume_point minimize_at, inner_at;
    uint64_t mixed;
    double *running[SLOT_COUNT], *used[SLOT_COUNT]; /* for conserved mixes */
    double *noisy;
    double *known_x, *known_gradient, known_value; /* the last exact evaluation */
    struct random batch_random;
    size_t *batch;
    void **blocks;
    size_t block_count, block_capacity;
};

/* The caller sets the fields above `n` first. */
void run_open(struct run *run);
void run_close(struct run *run);

/* Zeroed memory that lasts as long as the run. */
void *run_block(struct run *run, size_t count, size_t size);
double *run_vector(struct run *run);

/* A new vector for each pointer, up to a NULL. */
void run_vectors(struct run *run, double **const *vectors);

/* So far, with those from before a resumption. Bytes since the last check are estimated. */
struct figures run_figures(const struct run *run);

/* W */
const struct matrix *run_matrix(const struct run *run);

/* Whether what a node hears can differ from what was meant. */
bool run_is_noisy(const struct run *run);

/* f_i and its gradient. Returns the value. run_evaluate does not count as the method's work. */
double run_gradient(struct run *run, const double *x, double *gradient);
double run_evaluate(struct run *run, const double *x, double *gradient);

/* Draws a new batch; run_batch_gradient uses it. With no batch the gradient is exact. */
void run_draw_batch(struct run *run, size_t size);
void run_batch_gradient(struct run *run, size_t size, const double *x, double *gradient);

/* a_k: the user's step or else `automatic`, divided by k^decay. */
double run_step(const struct run *run, double automatic);
double run_step_at(const struct run *run, double automatic, uint64_t k);

/* Shows the first step and the codec in `status`. */
void run_plan_step(struct run *run, double automatic);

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

/* Ends an iteration, and tests the stopping rule at a barrier when that is due. */
enum outcome run_next(struct run *run);

/* The parts of run_next, for a method that calls its own barriers. */
void run_count(struct run *run);
enum outcome run_breathe(struct run *run);

/* Takes back the iterations from k on. */
void run_rewind(struct run *run, uint64_t k);

#endif
