/* The one way out of a site for whatever is derived from its rows.
 *
 * Every request says `what` leaves, as a string literal of a word or two, and how many of this
 * site's `rows` stand behind it: 0 if it does not depend on them, or if the site has none. The gate
 * refuses a request that has some rows behind it, but fewer than the site's min-rows. That is the
 * last line of defence: callers check earlier, where they can say more.
 *
 * All members must make the same requests in the same order, one at a time. The functions that
 * return an outcome are resumable (base/resume.h), and on failure set the gate's error, which is
 * fit for peers to see.
 *
 *     AWAIT(s->at, gate_add(gate, "gradient", rows, s->gradient, n));
 */
#ifndef MESHFIT_MESH_GATE_H
#define MESHFIT_MESH_GATE_H

#include "mesh/barrier.h"
#include "mesh/exchange.h"
#include "mesh/quantized_sum.h"
#include "mesh/sum_request.h"

enum disclosure_kind {
    DISCLOSE_EXACT_SUM,
    DISCLOSE_QUANTIZED_SUM,
    DISCLOSE_SHARE,
    DISCLOSE_EXCHANGE,
};

/* One request, or in the gate's log all those with the same `what` and `kind`. */
struct disclosure {
    const char *what;
    enum disclosure_kind kind;
    uint64_t rows;    /* in the log, the fewest that were not 0 */
    uint64_t numbers; /* 0 for a share, which is not made of numbers */
    uint64_t requests;
};

struct gate {
    struct barrier barrier; /* tests read its `passes` and `verdict` */
    uint64_t min_rows;

    /* Optional: sees each request that meets min-rows, before any of it leaves. It refuses one by
     * returning false, with an error. */
    bool (*observe)(void *context, const struct disclosure *disclosure, struct error *error);
    void *context;

    struct disclosure *log; /* of what was let through, in order of first use */
    size_t log_count, log_capacity;
};

/* The mailbox and the error outlive the gate. The mailbox need not be open until the first request.
 * A `min_rows` of 0 refuses nothing. */
void gate_open(struct gate *gate, struct mailbox *mailbox, struct error *error, uint64_t min_rows);
void gate_close(struct gate *gate);

static inline struct mailbox *gate_mailbox(const struct gate *gate)
{
    return gate->barrier.mailbox;
}

static inline struct error *gate_error(const struct gate *gate)
{
    return gate->barrier.error;
}

enum outcome gate_sum(struct gate *gate, struct sum_request request);

/* The usual case of gate_sum: replaces `count` values by their exact totals. */
enum outcome gate_add(struct gate *gate, const char *what, uint64_t rows, double *values,
                      size_t count);

/* Returns once every member has come this far. Nothing leaves but that fact. */
enum outcome gate_meet(struct gate *gate);

/* For what is not a sum, such as the names of levels: `reducer` merges every member's `value`. */
enum outcome gate_share(struct gate *gate, const char *what, uint64_t rows,
                        const struct reducer *reducer, void *value);

/* One round of `exchange`: sends the parcels to every neighbour, and hears theirs. */
enum outcome gate_exchange(struct gate *gate, const char *what, uint64_t rows,
                           struct exchange *exchange, const struct codec *codec,
                           const struct parcel *parcels, size_t count);

#endif
