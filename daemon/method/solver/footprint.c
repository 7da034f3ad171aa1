/* The test cluster.memory holds these counts to the peak memory of real daemons. */
#include "method/solver/footprint.h"

#include <math.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "method/method.h"
#include "method/solver/restart.h"
#include "method/solver/solver.h"

enum {
    SOLVER_VECTORS = 5, /* x, the last evaluation's point and gradient, the mean, a check's sums */
    RESUME_VECTORS = 1, /* the gradient at the point resumed from */
    TRACE_VECTORS = 3,  /* for each iteration held: the iterate, the mean, the gradient there */
    EXACT_BYTES = 9,    /* of a number in an exact sum: a double, or a little more up the tree */
    CODED_BYTES = 2,    /* of a value on a grid, as a rule */
    MESSAGES_AT_ONCE = 2, /* on a link, each way: one round's, and the next's or a resend's */
};

#define FEWER_NEIGHBOURS "use the default method, which keeps nothing for each neighbour"

static void count_vectors(const struct run *run, double count, const char *advice,
                          struct footprint *footprint)
{
    footprint_add(footprint, count * (double)run->n * sizeof(double), advice);
}

static double value_bytes(const struct codec *codec)
{
    if (codec->kind == CODEC_F64 || codec->kind == CODEC_BOUNDED) /* a bound may be very tight */
        return sizeof(double);
    return codec->kind == CODEC_F32 ? (double)sizeof(float) : CODED_BYTES;
}

/* Messages are reused, so each comes to hold the longest. */
static void count_messages(const struct run *run, unsigned slots, struct footprint *footprint)
{
    double exchanged = run->degree ? slots * value_bytes(&run->codec) * (double)run->n : 0;
    double summed =
        EXACT_BYTES * (double)run->n * (run->tuning->trace ? (double)trace_capacity(run) : 1);
    double tree_links = (double)mailbox_tree_degree(run->solver->mailbox);
    footprint_add(footprint, (1 + tree_links) * fmax(summed - exchanged, 0), NULL);
    footprint_add(footprint, MESSAGES_AT_ONCE * (1 + (double)run->degree) * exchanged,
                  FEWER_NEIGHBOURS);
}

/* A sum of Hessians is a message on each link of the tree, and one of this node's own. */
static void count_basis(const struct run *run, struct footprint *footprint)
{
    double entries = (double)triangle(run->n);
    double messages = 1 + (double)mailbox_tree_degree(run->solver->mailbox);
    footprint_add(footprint,
                  restart_bytes(run) + messages * entries * EXACT_BYTES +
                      run->objective->hessian_bytes,
                  "leave out basis");
}

void footprint_of_method(const struct run *run, struct footprint *footprint)
{
    const struct tuning *tuning = run->tuning;
    const struct method *method = tuning->method;
    struct storage storage = method->storage;
    if (method->more_storage)
        method->more_storage(run, &storage, footprint);
    bool codes = run->codec.kind != CODEC_F64 && run->codec.kind != CODEC_F32;
    count_vectors(run, storage.vectors + (tuning->noise.kind != NOISE_NONE), NULL, footprint);
    count_vectors(run, storage.slots ? 1 + codes : 0, NULL, footprint);
    count_vectors(run, (storage.slots + storage.running_sums) * (1 + (double)run->degree),
                  FEWER_NEIGHBOURS, footprint);
    count_messages(run, storage.slots, footprint);
    if (tuning->basis == BASIS_HESSIAN)
        count_basis(run, footprint);
    if (tuning->trace)
        count_vectors(run, TRACE_VECTORS * (double)trace_capacity(run), "leave out trace",
                      footprint);
    if (tuning->batch < run->objective->rows)
        footprint_add(footprint, (double)tuning->batch * sizeof(size_t), "lower batch");
}

void footprint_of_start(const struct run *run, bool resumes, struct footprint *footprint)
{
    footprint_add(footprint, run->objective->gradient_bytes, NULL);
    count_vectors(run, SOLVER_VECTORS + (resumes ? RESUME_VECTORS : 0), NULL, footprint);
}
