/* Rounds of inexact messages between neighbours: each node sends some vectors through the codec,
 * and hears the same slots from every neighbour. */
#ifndef MESHFIT_MESH_EXCHANGE_H
#define MESHFIT_MESH_EXCHANGE_H

#include "codec/chunk.h"
#include "mesh/mailbox.h"

enum closing {
    CLOSE_WHEN_HEARD, /* delivery=resend */
    CLOSE_ON_TIME,    /* delivery=deadline: a lost value is never sent again if a newer one is */
    CLOSE_IF_ALLOWED, /* delivery=deadline, for a method that may have to wait for a lost value */
};

struct slot {
    double *sent;  /* this node's value, as its neighbours decode it */
    double *heard; /* the latest from each neighbour, one after the other */
};

struct exchange {
    struct mailbox *mailbox;
    struct error *error;
    size_t size;
    struct random random;
    enum closing closing;
    uint64_t patience_us; /* as in struct mailbox */

    /* With CLOSE_IF_ALLOWED: whether the round may close with what has been heard. */
    bool (*allows)(void *context);
    void *context;

    resume_point at;
    uint64_t round;
    uint64_t *latest;      /* the last round heard from each neighbour */
    uint64_t stale_calls;  /* calls up to this round have been answered */
    uint64_t stale_values; /* values up to this round are of no more use */
    bool called;           /* a neighbour went to a barrier instead of finishing the round */
    bool overdue;
    struct slot slots[SLOT_COUNT];
    int64_t *codes;
    double *coded;
    double digits; /* sent so far, counting a value once however many neighbours get it */
};

struct parcel {
    unsigned slot;
    const double *values;
};

/* The caller sets the fields above `at` first. */
void exchange_open(struct exchange *exchange);
void exchange_close(struct exchange *exchange);

/* Resumable: sends the parcels, each of `size` values, and waits until the round closes. A value
 * that is not finite fails it. Outside mesh/, use gate_exchange. */
enum outcome exchange_round(struct exchange *exchange, const struct codec *codec,
                            const struct parcel *parcels, size_t count);

/* The latest from a neighbour, in a slot that this node has sent in. The next round overwrites it.
 */
const double *exchange_heard(const struct exchange *exchange, unsigned slot, size_t port);

/* How many rounds old the value from that neighbour is. */
uint64_t exchange_age(const struct exchange *exchange, size_t port);

/* Spends this node's next round on calling its neighbours to a barrier. It carries no value. */
void exchange_call(struct exchange *exchange);

/* After that barrier: all nodes count on from the highest round that any had reached. */
void exchange_realign(struct exchange *exchange, uint64_t round);

/* After a barrier from which every node goes on with values of zero: those now stand in for what is
 * lost, and older ones that are still on their way are dropped. */
void exchange_forget(struct exchange *exchange);

/* Appends the vector's chunks to the message. If `head` is not 0, the first goes into the message's
 * last piece, after that many bytes. */
void exchange_write(struct message *message, size_t head, const struct coded_vector *vector);

#endif
