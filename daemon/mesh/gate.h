/* The one way out of a site for whatever is derived from its rows.
 *
 * Every request says `what` leaves, as a string literal of a word or two, and how many of this
 * site's `rows` stand behind it: 0 if it does not depend on them, or if the site has none. The gate
 * refuses a request that has some rows behind it, but fewer than the site's floor; and if the site
 * or the job wants masks, any sum or exchange without them. That is the last line of defence:
 * callers check earlier, where they can say more. What it lets through is written down first.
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
#include "mesh/masked/sums.h"
#include "mesh/policy.h"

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
    uint64_t bytes; /* in the log: of the messages for them, with what this node has relayed */
    bool masked;
};

struct gate {
    struct barrier barrier; /* tests read its `passes` and `verdict` */
    struct policy policy;
    bool is_secure; /* see gate_secure */
    struct masks masks;

    uint64_t
        covered_rows; /* all of the site's, once other sites are known to cover its rare cells */

    /* Whoever finds that what has been computed rests on too few rows, however many were read, says
     * why here, in words that peers may see. Nothing leaves from then on. */
    const char *objection;

    /* Likewise once this has any text, as what the site computes is then worthless. May be NULL. */
    const struct error *fault;

    /* Optional: sees each request that the policy allows, before any of it leaves. `is_new` means
     * that the log has none like it yet. It refuses one by returning false, with an error. */
    bool (*observe)(void *context, const struct disclosure *disclosure, bool is_new,
                    struct error *error);
    void *context;

    struct disclosure *log; /* of what was let through, in order of first use */
    size_t log_count, log_capacity;

    /* Private. */
    bool is_busy;          /* with a request that it has let through */
    size_t entry;          /* that request's, in the log */
    uint64_t logged_bytes; /* of those that the mailbox has counted */
    struct masked_pass pass;
    struct masked_exact exact;
    struct masked_quantized quantized;
};

/* The mailbox and the error outlive the gate, which must not move. The mailbox need not be open
 * until the first request. */
void gate_open(struct gate *gate, struct mailbox *mailbox, struct error *error,
               const struct policy *policy);
void gate_close(struct gate *gate);

/* From now on every sum must be masked. For that the members must first share `masks.offer`, and
 * call masks_pair. */
void gate_secure(struct gate *gate, const struct mask_secrets *secrets);

static inline struct mailbox *gate_mailbox(const struct gate *gate)
{
    return gate->barrier.mailbox;
}

static inline struct error *gate_error(const struct gate *gate)
{
    return gate->barrier.error;
}

/* The rows behind a sum over several cells, of which the smallest has so many. */
static inline uint64_t gate_rows_of_cells(const struct gate *gate, uint64_t fewest)
{
    return gate->covered_rows ? gate->covered_rows : fewest;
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
