/* libmeshfit: ask and steer a running meshfit node. Build with `pkg-config --cflags --libs
 * meshfit`.
 *
 * Each call blocks, connects anew, and replaces the answer to the one before. A client is for one
 * thread at a time. The library installs no signal handler, prints nothing, and never ends the
 * process. A call that is given `seconds` returns at most half a second after they have passed, and
 * any other within ten seconds. */
#ifndef MESHFIT_CLIENT_H
#define MESHFIT_CLIENT_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

/* For anything but MESHFIT_OK, meshfit_error says why. */
enum meshfit_code {
    MESHFIT_OK = 0,
    MESHFIT_FAILED = 1,      /* the job did not succeed, or another order overtook this one */
    MESHFIT_REFUSED = 2,     /* a bad file, value or moment; nothing has changed */
    MESHFIT_UNREACHABLE = 3, /* no daemon answered */
    MESHFIT_TIMED_OUT = 4,   /* an order still stands, and the other nodes get it when they can */
    MESHFIT_NO_MEMORY = 5,   /* in this process; an order may have been given all the same */
};

#define MESHFIT_FOREVER (-1.0) /* for `seconds` */

struct meshfit_client;

/* Finds the control socket in a node's configuration; NULL stands for $MESHFIT_CONFIG, or else
 * /etc/meshfit/meshfit.ini. The client must be closed even after a failure. If there was no memory
 * for it, it is NULL, which every function accepts. */
enum meshfit_code meshfit_open(struct meshfit_client **client, const char *config_path);
void meshfit_close(struct meshfit_client *client);

/* Makes later calls about the job of that name, which is copied. With NULL, as at first, they are
 * as commands without --name. After a failure, all calls fail until another selection succeeds.
 * Only the daemon knows which names there are, so it is the later call that refuses an unknown one.
 */
enum meshfit_code meshfit_select(struct meshfit_client *client, const char *name);

/* Questions, as the commands of the same names. meshfit_watch is one look, with the curve. With a
 * name selected, meshfit_model gives its last good model: see `model_warning`. */
enum meshfit_code meshfit_status(struct meshfit_client *client);
enum meshfit_code meshfit_watch(struct meshfit_client *client);
enum meshfit_code meshfit_peers(struct meshfit_client *client);
enum meshfit_code meshfit_jobs(struct meshfit_client *client);
enum meshfit_code meshfit_model(struct meshfit_client *client);
enum meshfit_code meshfit_members(struct meshfit_client *client);
enum meshfit_code meshfit_pending(struct meshfit_client *client);

/* This site's decision on a pending job, by its name or id. NULL stands for the selected job, or
 * else the only one. */
enum meshfit_code meshfit_approve(struct meshfit_client *client, const char *job);
enum meshfit_code meshfit_reject(struct meshfit_client *client, const char *job);

/* Waits for the daemon to be up, and for its job to end. */
enum meshfit_code meshfit_wait(struct meshfit_client *client, double seconds);
enum meshfit_code meshfit_reload(struct meshfit_client *client);

/* Orders for the whole cluster. Each waits up to `seconds` for all nodes to obey, and for a job
 * that is to run to get under way or join the queue. `settings` are "key=value", up to a NULL. */
enum meshfit_submit_flag {
    MESHFIT_AGAIN = 1,   /* begin with the present job's settings */
    MESHFIT_REPLACE = 2, /* even if that job has not ended */
};
enum meshfit_code meshfit_submit(struct meshfit_client *client, const char *const *settings,
                                 unsigned flags, double seconds);
enum meshfit_code meshfit_set(struct meshfit_client *client, const char *const *settings,
                              double seconds);
enum meshfit_code meshfit_pause(struct meshfit_client *client, double seconds);
enum meshfit_code meshfit_resume(struct meshfit_client *client, double seconds);
enum meshfit_code meshfit_cancel(struct meshfit_client *client, double seconds);

/* Drops the job of that name, and its result. The selection stays as it is. */
enum meshfit_code meshfit_forget(struct meshfit_client *client, const char *name, double seconds);

/* The main fields of the summary. Later releases add more at the end, so never allocate one.
 * No string is NULL. */
struct meshfit_summary {
    const char *status, *message, *node;
    bool ended, success;
    uint64_t job, rows, iterations, wire_bytes;
    double objective, gradient_ratio, seconds_left; /* NaN while unknown */
    double solve_seconds;

    const char *name, *analysis;
    const char *submitted_at_node, *submitted_by_user; /* empty for the job of a [job] section */
    const char *active_job;    /* the name of the job that the cluster is working on, or empty */
    const char *model_warning; /* after meshfit_model: why the model is an earlier one, or empty */
    uint64_t queued_behind;    /* how many jobs will run before this one */
};

/* The last call's answer, which lasts until the next. Both are NULL if there was none. The JSON is
 * what the command prints with --json; after meshfit_model, it is the model file. */
const struct meshfit_summary *meshfit_summary(struct meshfit_client *client);
const char *meshfit_json(struct meshfit_client *client);
const char *meshfit_error(const struct meshfit_client *client);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
