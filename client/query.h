/* What the commands that talk to a running daemon have in common. */
#ifndef MESHFIT_CLIENT_QUERY_H
#define MESHFIT_CLIENT_QUERY_H

#include "arguments.h"
#include "lib/client.h"

#define ORDER_SECONDS 30.0
#define ORDER_HELP                                                                                 \
    "It waits up to --timeout (30) seconds for all nodes to obey. If one is out of reach, it\n"    \
    "exits with 1, and the order still stands.\n"
#define NAME_HELP "--name picks the job; without it, the job is the one called `default`.\n"

struct query {
    /* Set by the command. The handler gets any option but --config, --json, --name and --timeout.
     */
    struct syntax syntax;
    option_handler *handle;
    void *context;
    double seconds; /* for the whole command; --timeout replaces it */

    char *config_path, *name; /* NULL unless given */
    bool json;
    struct strings operands;
    struct meshfit_client *client;
};

/* Fills in the query from the arguments. query_close is due even after a failure. */
bool query_parse(struct query *query, char **arguments, struct error *error);

/* The same, and opens the client, with the name selected and the time running. */
enum meshfit_code query_open(struct query *query, char **arguments, struct error *error);

/* The operands, up to a NULL. */
const char *const *query_settings(struct query *query);

/* Prints any answer, as JSON or else through `print`; frees the query; and gives the exit code.
 * Without `print`, nothing is printed. */
enum exit_code query_close(struct query *query, enum meshfit_code code,
                           void (*print)(const struct answer *answer), struct error *error);

/* A whole command: a question with those options that take values, or an order without operands. */
enum exit_code query_ask(char **arguments, const char *options,
                         enum meshfit_code (*call)(struct meshfit_client *),
                         void (*print)(const struct answer *answer), struct error *error);
enum exit_code query_order(char **arguments,
                           enum meshfit_code (*call)(struct meshfit_client *, double),
                           struct error *error);

/* meshfit_wait, with a line of progress on a terminal. */
enum meshfit_code query_wait(struct query *query);

/* A printer for query_close: the summary, without this node's links. */
void query_print_summary(const struct answer *answer);

/* For an order: the job's state and settings. */
void query_print_job(const struct answer *answer);

/* The value of --timeout. */
bool timeout_parse(const char *text, double *seconds, struct error *error);

#endif
