#include "trial/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <signal.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "data/source.h"
#include "lib/client.h"
#include "runtime/system.h"
#include "trial/layout.h"
#include "trial/one_model.h"

/* Below the ports that the kernel hands out for outgoing connections. */
enum { FIRST_PORT = 10000, LAST_PORT = 32000, PORT_TRIES = 200, STOP_US = 3000000 };

struct fleet {
    struct trial *trial;
    char *directory;
    pid_t *daemons;
    int *held_ports;
    size_t count;
    enum exit_code code; /* for a daemon that has died */
    uint64_t deadline_us;
};

static volatile sig_atomic_t interrupted;

static void on_interrupt(int number)
{
    (void)number;
    interrupted = true;
}

/* Ports */

static int bind_loopback(int type, uint64_t port)
{
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)port),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int file = socket(AF_INET, type | SOCK_CLOEXEC, 0);
    if (file >= 0 && bind(file, (struct sockaddr *)&address, sizeof address) != 0) {
        close(file);
        return -1;
    }
    return file;
}

static void release_ports(struct fleet *fleet)
{
    for (size_t i = 0; i < fleet->count; i++) {
        if (fleet->held_ports[i] > 0)
            close(fleet->held_ports[i]);
        fleet->held_ports[i] = 0;
    }
}

/* Each TCP port stays bound, but not listening, until the end. The daemon can still take it, since
 * both allow reuse, while another trial that looks for free ports cannot. */
static bool hold_ports(struct fleet *fleet, uint64_t base)
{
    for (size_t i = 0; i < fleet->count; i++) {
        int reuse = 1, tcp = fleet->held_ports[i] = bind_loopback(SOCK_STREAM, base + i);
        int udp = tcp < 0 ? -1 : bind_loopback(SOCK_DGRAM, base + i);
        if (udp < 0) {
            release_ports(fleet);
            return false;
        }
        close(udp);
        setsockopt(tcp, SOL_SOCKET, SO_REUSEADDR, &reuse, sizeof reuse);
    }
    return true;
}

static bool find_ports(struct fleet *fleet, uint64_t *base, struct error *error)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = MAX(files.rlim_cur, MIN(files.rlim_max, 4 * (rlim_t)MAX_NODES));
        setrlimit(RLIMIT_NOFILE, &files);
    }
    for (int i = 0; !*base && i < PORT_TRIES; i++) {
        uint64_t port =
            FIRST_PORT + randombytes_uniform((uint32_t)(LAST_PORT - FIRST_PORT - fleet->count));
        *base = hold_ports(fleet, port) ? port : 0;
    }
    return *base || FAIL(error, "found no %zu free ports in a row on 127.0.0.1; try --base-port",
                         fleet->count);
}

/* Daemons */

/* Next to this program if it is there, and otherwise on the PATH. */
static char *find_daemon(void)
{
    char *self = realpath("/proc/self/exe", NULL);
    char *beside =
        self ? text_format("%.*s/meshfitd", (int)(strrchr(self, '/') - self), self) : NULL;
    free(self);
    if (beside && access(beside, X_OK) == 0)
        return beside;
    free(beside);
    return text_copy("meshfitd");
}

static char *node_file(const struct fleet *fleet, size_t node, const char *name)
{
    return text_format("%s/n%zu/%s", fleet->directory, node, name);
}

/* The daemon gets its own process group, so that Ctrl-C reaches it through us; and SIGKILL if we
 * die without cleaning up. */
static pid_t spawn(const char *program, const char *config, const char *log)
{
    pid_t parent = getpid(), child = fork();
    if (child)
        return child;
    int file = open(log, O_WRONLY | O_CREAT, 0600);
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() == parent && file >= 0 && dup2(file, STDOUT_FILENO) >= 0 &&
        dup2(file, STDERR_FILENO) >= 0) {
        execlp(program, "meshfitd", "--config", config, NULL);
        dprintf(file, "cannot run %s: %s\n", program, strerror(errno));
    }
    _exit(EXIT_FAILED);
}

/* The last node first: the earlier-named of two dials at once, and should find the other there. */
static bool start_daemons(struct fleet *fleet, struct error *error)
{
    char *program = find_daemon();
    bool sound = setenv("OPENBLAS_NUM_THREADS", "1", 1) == 0;
    for (size_t i = fleet->count; sound && i-- > 0;) {
        char *config = node_file(fleet, i, "meshfit.ini"), *log = node_file(fleet, i, "log");
        sound = (fleet->daemons[i] = spawn(program, config, log)) > 0;
        free(config);
        free(log);
    }
    free(program);
    return sound || FAIL(error, "cannot start a daemon: %s", strerror(errno));
}

static void read_lines(const struct fleet *fleet, size_t node, const char *name, struct buffer *out)
{
    char *path = node_file(fleet, node, name);
    struct error unused;
    source_read_all(path, out, &unused);
    free(path);
}

static bool all_are_alive(void *context, struct error *error)
{
    struct fleet *fleet = context;
    for (size_t i = 0; i < fleet->count; i++) {
        int status;
        if (fleet->daemons[i] <= 0 || waitpid(fleet->daemons[i], &status, WNOHANG) <= 0)
            continue;
        struct buffer log = {0};
        fleet->daemons[i] = 0;
        read_lines(fleet, i, "log", &log);
        const char *lines = text_trim(buffer_text(&log)), *last = strrchr(lines, '\n');
        error_set(error, "the daemon of n%zu ended: %s", i,
                  WIFSIGNALED(status) ? strsignal(WTERMSIG(status))
                  : last              ? last + 1
                                      : lines);
        buffer_free(&log);
        if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_BAD_INPUT)
            fleet->code = EXIT_BAD_INPUT;
        return false;
    }
    return !interrupted || FAIL(error, "interrupted");
}

/* Returns false if a daemon crashed on its way out. */
static bool stop_daemons(struct fleet *fleet, struct error *error)
{
    uint64_t deadline_us = system_now_us() + STOP_US;
    bool clean = true;
    for (size_t i = 0; i < fleet->count; i++)
        if (fleet->daemons[i] > 0)
            kill(fleet->daemons[i], SIGTERM);
    for (size_t i = 0; i < fleet->count; i++) {
        int status = 0;
        while (fleet->daemons[i] > 0 && waitpid(fleet->daemons[i], &status, WNOHANG) == 0) {
            if (system_now_us() > deadline_us)
                kill(fleet->daemons[i], SIGKILL);
            usleep(200);
        }
        if (WIFEXITED(status) ? WEXITSTATUS(status)
                              : WTERMSIG(status) != SIGTERM && WTERMSIG(status) != SIGKILL)
            clean = FAIL(error, "the daemon of n%zu did not stop cleanly", i);
    }
    return clean;
}

/* A member may hear of the end a moment after the first node. */
static bool get_model_hash(void *context, size_t node, uint8_t sha256[DIGEST_BYTES],
                           struct error *error)
{
    struct fleet *fleet = context;
    struct patience patience = {fleet->deadline_us, NULL, all_are_alive, fleet};
    struct answer answer = {0};
    char *socket_path = node_file(fleet, node, "control.sock");
    bool ended = ask_until_ended(socket_path, NULL, &patience, &answer, error);
    if (ended && answer.summary->model_sha256.len == DIGEST_BYTES)
        memcpy(sha256, answer.summary->model_sha256.data, DIGEST_BYTES);
    answer_free(&answer);
    free(socket_path);
    return ended;
}

static enum exit_code see_through(struct fleet *fleet, bool shows_progress, struct result *result,
                                  struct error *error)
{
    const struct options *options = fleet->trial->options;
    struct placement placement = {.directory = fleet->directory, .base_port = options->base_port};
    fleet->deadline_us = client_deadline_us(options->seconds);
    struct patience patience = {fleet->deadline_us, shows_progress ? summary_show_progress : NULL,
                                all_are_alive, fleet};
    if (!find_ports(fleet, &placement.base_port, error))
        return EXIT_FAILED;
    if (!layout_write(fleet->trial, &placement, error))
        return EXIT_BAD_INPUT;
    table_free(&fleet->trial->table);
    char *socket_path = node_file(fleet, 0, "control.sock");
    bool ended =
        start_daemons(fleet, error) &&
        ask_until_ended(socket_path, NULL, &patience, &result->answer, error) &&
        ask(socket_path, request_for(CONTROL__REQUEST__COMMAND__MODEL, NULL), fleet->deadline_us,
            &result->answer, error) &&
        one_model_check(&result->answer, &fleet->trial->cluster, get_model_hash, fleet, error);
    free(socket_path);
    if (options->trace)
        read_lines(fleet, 0, "state/trace.csv", &result->trace);
    return ended ? EXIT_OK : fleet->code;
}

enum exit_code launch(struct options *options, bool shows_progress, struct result *result,
                      struct error *error)
{
    struct trial trial;
    if (!trial_plan(&trial, options, true, error) ||
        (trial_cuts_a_file(&trial) && !trial_read_data(&trial, error))) {
        trial_free(&trial);
        return EXIT_BAD_INPUT;
    }
    struct sigaction action = {.sa_handler = on_interrupt};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    sigaction(SIGHUP, &action, NULL);

    size_t count = trial.cluster.names.count;
    struct fleet fleet = {.trial = &trial,
                          .directory = scratch_new(error),
                          .daemons = NEW(pid_t, count),
                          .held_ports = NEW(int, count),
                          .count = count,
                          .code = EXIT_FAILED};
    enum exit_code code =
        fleet.directory ? see_through(&fleet, shows_progress, result, error) : EXIT_FAILED;
    struct error stopping;
    if (!stop_daemons(&fleet, &stopping) && !code) {
        *error = stopping;
        code = EXIT_FAILED;
    }
    release_ports(&fleet);
    scratch_remove(fleet.directory);
    free(fleet.daemons);
    free(fleet.held_ports);
    trial_free(&trial);
    return code;
}
