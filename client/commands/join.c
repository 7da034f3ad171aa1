#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "command.h"
#include "config/cluster_file.h"
#include "config/ini.h"
#include "machine/admission.h"
#include "machine/members_query.h"
#include "machine/new_node.h"
#include "machine/service.h"
#include "node/membership/token.h"
#include "runtime/system.h"
#include "summary.h"

enum { USUAL_SECONDS = 60, MOST_TOKEN_BYTES = 4096 };

struct joining {
    struct new_node node;
    double seconds;
    struct strings made; /* the files and directories that were not there before, innermost first */
};

static bool take_option(void *context, const char *name, const char *value, struct error *error)
{
    struct joining *joining = context;
    return text_equal(name, "timeout") ? timeout_parse(value, &joining->seconds, error)
                                       : new_node_take_option(&joining->node, name, value, error);
}

static Members__Token *read_token(const char *operand, struct arena *arena, struct error *error)
{
    char text[MOST_TOKEN_BYTES] = "";
    if (!text_equal(operand, "-"))
        return token_read(operand, arena, error);
    text[fread(text, 1, sizeof text - 1, stdin)] = 0;
    return token_read(text, arena, error);
}

/* The files */

/* A cluster file beside a key may be what a `join` left when it was interrupted. */
static bool check_room(const struct new_node *node, struct error *error)
{
    char *key = new_node_key_path(node), *cluster = new_node_cluster_path(node);
    const char *path = new_node_config(node);
    bool sound = true;
    if (access(path, F_OK) == 0)
        sound = FAIL(error,
                     "%s exists, and is never overwritten. To join anew, stop the daemon, and "
                     "delete that file, %s, %s and the state directory",
                     path, key, cluster);
    else if (access(cluster, F_OK) == 0 && !admission_wrote(cluster))
        sound = FAIL(error,
                     "%s exists, and is never overwritten; delete it, since `join` writes its own",
                     cluster);
    free(key);
    free(cluster);
    return sound;
}

static void note_missing(struct joining *joining)
{
    char *path = new_node_key_path(&joining->node);
    for (char *slash = path; slash && *path && access(path, F_OK) != 0 && errno == ENOENT;) {
        strings_add(&joining->made, path);
        if ((slash = strrchr(path, '/')))
            *slash = 0;
    }
    free(path);
}

static void take_back(const struct joining *joining)
{
    for (size_t i = 0; i < joining->made.count; i++)
        remove(joining->made.items[i]);
}

/* It comes from another machine, so no value may reach beyond its line. */
static bool read_job(const struct strings *lines, struct settings *job, struct error *error)
{
    for (size_t i = 0; i < lines->count; i++) {
        error_set(error, "%s", lines->items[i]);
        if (!text_equal(error->text, lines->items[i]))
            return FAIL(error, "a setting is too long, or cannot be printed");
    }
    return settings_assign_all(job, lines->items, lines->count, error) &&
           (!*job->data || name_check(job->data, error)) &&
           (!settings_have_plugin(job) || FAIL(error, "it needs a [plugin] section"));
}

/* Where the job is in the members' files and not submitted, the newcomer's must have it too. */
static bool write_config(const struct new_node *node, const struct strings *job_lines,
                         struct error *error)
{
    struct settings job;
    struct error problem;
    settings_start(&job);
    bool has_job = job_lines->count && read_job(job_lines, &job, &problem);
    if (job_lines->count && !has_job)
        print_warning("copy a member's [job] section into %s yourself: %s", new_node_config(node),
                      problem.text);
    bool written = new_node_write_config(node, has_job ? &job : NULL, error);
    settings_free(&job);
    return written;
}

/* The key is on disk before any member hears of it, so that an admission is never to a lost one. */
static enum exit_code be_admitted(struct joining *joining, const Members__Token *token,
                                  struct admission *admission, struct error *error)
{
    const struct new_node *node = &joining->node;
    char *key_path = new_node_key_path(node), *cluster_path = new_node_cluster_path(node);
    struct key public, secret;
    note_missing(joining);
    enum exit_code code = EXIT_BAD_INPUT;
    if (new_node_make_key(node, &public, error) && key_file_read(key_path, &secret, error))
        code =
            admission_ask(admission, token, &secret, client_deadline_us(joining->seconds), error);
    if (!code && !(admission_write(admission, cluster_path, error) &&
                   write_config(node, &admission->job, error)))
        code = EXIT_FAILED;
    if (code && admission->may_stand)
        error_set(error,
                  "%s. It may have been admitted all the same, so %s stays: run this command again",
                  error->text, key_path);
    else if (code)
        take_back(joining);
    sodium_memzero(&secret, sizeof secret);
    free(key_path);
    free(cluster_path);
    return code;
}

/* Afterwards */

static bool await_membership(const struct joining *joining, struct error *error)
{
    struct query query = {.seconds = CHANGE_SECONDS};
    uint64_t deadline_us = client_deadline_us(joining->seconds), pause_us = 0;
    bool is_member = false;
    enum meshfit_code code = meshfit_open(&query.client, new_node_config(&joining->node));
    for (; !code && !is_member && system_now_us() < deadline_us; back_off(&pause_us, deadline_us)) {
        code = members_ask(&query, request_for(CONTROL__REQUEST__COMMAND__MEMBERS, NULL));
        const struct answer *answer = &query.client->answer;
        is_member = !code && answer->response->epoch && !*answer->summary->trouble;
    }
    meshfit_close(query.client);
    return is_member || FAIL(error, "the node is admitted and its service has started, but the "
                                    "members have yet to take it in; `meshfit status` says why");
}

static void print_welcome(const struct new_node *node, const struct admission *admission)
{
    const struct cluster *cluster = &admission->cluster;
    size_t self = cluster_find_name(cluster, node->name);
    if (node->json) {
        json_print(json_pack(
            "{ss ss so so so}", "name", node->name, "key", key_format(&cluster->keys[self]).text,
            "address", json_text(cluster->addresses.items[self]), "config",
            json_text(new_node_config(node)), "admitted_by", json_text(admission->admitted_by)));
        return;
    }
    printf("Node %s is admitted by %s, and set up in %s. Its secret key stays on this machine.\n",
           node->name, admission->admitted_by, new_node_config(node));
    if (node->starts) {
        puts("It has started, and is a member.");
    } else {
        printf("It becomes a member once it starts: ");
        new_node_print_start(node);
    }
}

static enum exit_code join(char **arguments, struct error *error)
{
    static const struct syntax syntax = {NEW_NODE_FLAGS, "timeout|" NEW_NODE_OPTIONS, 1, 1,
                                         "the TOKEN that `meshfit invite` prints"};
    struct joining joining = {.seconds = USUAL_SECONDS};
    struct new_node *node = &joining.node;
    struct admission admission = {0};
    struct strings operands = {0};
    struct arena arena = {0};
    const Members__Token *token = NULL;
    enum exit_code code = EXIT_BAD_INPUT;
    if (arguments_parse(arguments, &syntax, take_option, &joining, &operands, error) &&
        (token = read_token(operands.items[0], &arena, error)) && new_node_check(node, error) &&
        new_node_check_start(node, error) && check_room(node, error)) {
        admission = (struct admission){node->name, .address = node->address ? node->address : ""};
        code = be_admitted(&joining, token, &admission, error);
    }
    if (!code && node->starts && !(service_start(error) && await_membership(&joining, error)))
        code = EXIT_FAILED;
    if (!code)
        print_welcome(node, &admission);
    cluster_free(&admission.cluster);
    strings_free(&admission.job);
    arena_free(&arena);
    strings_free(&operands);
    strings_free(&joining.made);
    new_node_free(node);
    return code;
}

const struct command join_command = {
    .name = "join",
    .summary = "make this machine a node of the cluster that a token is from",
    .help =
        "Usage: meshfit join TOKEN --name NAME --address HOST[:PORT] --data FILE [OPTIONS] "
        "[--json]\n\n" NEW_NODE_HELP
        "  --timeout SECONDS      how long to wait for the members to agree; 60\n\n"
        "`meshfit invite`, on any member, prints the token. With - in its place, it is read from\n"
        "standard input, which keeps it out of the process list. A refusal leaves no file "
        "behind.\n\n"
        "Example:\n"
        "  sudo meshfit join mf1-... --name south --no-address --data /srv/rows.csv --start\n",
    .run = join,
};
