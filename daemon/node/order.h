/* An operator's order to the cluster: which job to run under a name, and whether to. For each
 * name, every node keeps the latest that it has heard of, and passes it on. */
#ifndef MESHFIT_NODE_ORDER_H
#define MESHFIT_NODE_ORDER_H

#include "base/wire.h"
#include "checkpoint.pb-c.h"
#include "job/job.h"

#define DEFAULT_JOB "default"

/* All zero for none. */
struct order {
    Checkpoint__Order *read;
    struct buffer bytes;
    struct arena arena;
};

/* Into an empty order, which stays empty if the bytes are none, or malformed. */
bool order_read(struct order *order, const uint8_t *bytes, size_t size);

/* A copy of the fields, or an empty order if they are malformed. */
struct order order_from(const Checkpoint__Order *fields);

/* Without an order, one that has each node run its own [job]. */
const Checkpoint__Order *order_fields(const struct order *order);

struct order order_copy(const struct order *order);
const char *order_name(const struct order *order);

struct name_phrase {
    char text[sizeof "the job " + MAX_NAME_BYTES];
};

/* For messages: "the job NAME" and "--name NAME "; or for `default`, "the job" and nothing. */
struct name_phrase job_title(const char *name);
struct name_phrase name_option(const char *name);

/* Between two orders of one name, or an order and none. All nodes rank them alike. */
bool order_outranks(const struct order *order, const struct order *other);

/* Of the job that the order asks for, at a node whose [job] section has the hash `configured`. */
struct job_identity order_job_identity(const struct order *order, uint64_t configured);
void order_free(struct order *order);

#endif
