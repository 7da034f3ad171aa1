#include "runtime/crash_guard.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/assert.h"
#include "base/clock.h"
#include "base/memory.h"
#include "base/text.h"
#include "runtime/capacity.h"
#include "runtime/log.h"
#include "runtime/system.h"

/* The file's first bytes, with its version. A file that starts otherwise is begun anew. */
#define MAGIC "meshfit-crash-1"
#define RECOUNT_US SECOND_US

/* The kernel needs up to 12 KiB for the registers, and a sanitizer's report runs here too. */
enum { HANDLER_STACK_BYTES = 128 << 10 };

enum phase { NO_JOB, IN_SLICE, BETWEEN_SLICES };

/* A cause of death is a signal's number, or one of these. */
enum { UNEXPLAINED = 0, CALLED_EXIT = -1, RAN_OUT = -2, OOM_KILLED = -3 };

/* In this machine's byte order, as no other reads it. */
struct crash_file {
    char magic[sizeof MAGIC];
    _Atomic int32_t phase, cause;
    _Atomic uint64_t job, progress;
    struct oom_kills kills;
    struct crash_count counts[REMEMBERED_JOBS];
};

static const int fatal_signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT};

/* What the handlers need, as they get no argument. */
static struct {
    struct crash_file *_Atomic mapped;
    pid_t process; /* a child that a plug-in forks shares the mapping, and must not write to it */
    struct sigaction before[COUNT_OF(fatal_signals)];
    void *stack;
    bool exit_is_watched;
} watch;

/* The dying process */

static void note_death(int cause)
{
    struct crash_file *file = watch.mapped;
    if (file && getpid() == watch.process &&
        (file->phase == IN_SLICE || (file->phase == BETWEEN_SLICES && cause == RAN_OUT)))
        file->cause = cause;
}

static void on_exit_call(void)
{
    note_death(CALLED_EXIT);
}

/* base/memory.c and threads.c end the process in this way. */
static void on_quick_exit(void)
{
    note_death(RAN_OUT);
}

/* Puts plain memory in the file's place, so that whatever is writing there can go on. */
static bool detach(struct crash_file *file)
{
    return mmap(file, sizeof *file, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
                -1, 0) != MAP_FAILED;
}

static void on_fatal_signal(int number, siginfo_t *info, void *registers)
{
    struct crash_file *file = watch.mapped;
    bool is_fault = info->si_code > 0; /* rather than sent by a process */
    (void)registers;

    /* The file was truncated, or a full disk that copies on write has no room for its page. */
    if (number == SIGBUS && is_fault && file &&
        (uintptr_t)info->si_addr - (uintptr_t)file < sizeof *file && detach(file))
        return;

    note_death(number);
    for (size_t i = 0; i < COUNT_OF(fatal_signals); i++)
        if (fatal_signals[i] == number)
            sigaction(number, &watch.before[i], NULL);
    if (!is_fault) /* a fault happens again on return, with its address for a core or a sanitizer */
        raise(number);
}

void *crash_guard_start_thread(void)
{
    stack_t stack;
    if (sigaltstack(NULL, &stack) != 0 || !(stack.ss_flags & SS_DISABLE))
        return NULL; /* a sanitizer has given it one */
    stack = (stack_t){.ss_sp = memory_resize(NULL, HANDLER_STACK_BYTES, 1),
                      .ss_size = HANDLER_STACK_BYTES};
    sigaltstack(&stack, NULL);
    return stack.ss_sp;
}

void crash_guard_end_thread(void *stack)
{
    if (stack)
        sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    free(stack);
}

static void start_watching(struct crash_file *file)
{
    struct sigaction action = {.sa_sigaction = on_fatal_signal,
                               .sa_flags = SA_SIGINFO | SA_ONSTACK};
    watch.process = getpid();
    watch.mapped = file;
    watch.stack = crash_guard_start_thread();
    for (size_t i = 0; i < COUNT_OF(fatal_signals); i++)
        sigaction(fatal_signals[i], &action, &watch.before[i]);
    if (!watch.exit_is_watched) {
        atexit(on_exit_call);
        at_quick_exit(on_quick_exit);
    }
    watch.exit_is_watched = true;
}

static void stop_watching(void)
{
    watch.mapped = NULL;
    for (size_t i = 0; i < COUNT_OF(fatal_signals); i++)
        sigaction(fatal_signals[i], &watch.before[i], NULL);
    crash_guard_end_thread(watch.stack);
}

/* The next process */

/* The group's own count is the better witness, but systemd and Docker make the group anew at each
 * start. */
static bool kernel_has_killed(const struct oom_kills *then, const struct oom_kills *now)
{
    if (!now->boot || now->boot != then->boot)
        return false;
    if (now->cgroup && now->cgroup == then->cgroup)
        return now->in_cgroup > then->in_cgroup;
    return now->in_all != UNLIMITED && now->in_all > then->in_all;
}

static const char *describe_cause(int cause)
{
    return cause == CALLED_EXIT  ? "a call of exit()"
           : cause == RAN_OUT    ? "out of memory or threads"
           : cause == OOM_KILLED ? "killed for lack of memory"
                                 : strsignal(cause);
}

/* Takes the job off the list, and returns how often it has crashed. */
static uint64_t remove_count(struct crash_guard *guard, uint64_t job)
{
    for (size_t i = 0; i < REMEMBERED_JOBS; i++) {
        struct crash_count found = guard->counts[i];
        if (found.crashes && found.job == job) {
            memmove(&guard->counts[i], &guard->counts[i + 1],
                    (REMEMBERED_JOBS - 1 - i) * sizeof found);
            guard->counts[REMEMBERED_JOBS - 1] = (struct crash_count){0};
            return found.crashes;
        }
    }
    return 0;
}

static void count_last_death(struct crash_guard *guard, const struct crash_file *last,
                             const struct oom_kills *kills)
{
    int cause = last->cause;
    if (cause == UNEXPLAINED && last->phase != NO_JOB && kernel_has_killed(&last->kills, kills))
        cause = OOM_KILLED;
    if (cause == UNEXPLAINED)
        return;
    struct crash_count count = {last->job, remove_count(guard, last->job) + 1};
    memmove(&guard->counts[1], &guard->counts[0], (REMEMBERED_JOBS - 1) * sizeof count);
    guard->counts[0] = count;
    log_line(SEVERITY_WARNING, "a job crashed this node at iteration %" PRIu64 " (%s)%s",
             (uint64_t)last->progress, describe_cause(cause),
             count.crashes < CRASHES_THAT_BAR ? "" : ", and not for the first time");
}

/* Writing the whole file first gives it its blocks. The lock keeps a second daemon, started by
 * mistake, from judging one that still runs. Returns NULL with errno set on failure. */
static struct crash_file *renew_file(struct crash_guard *guard)
{
    struct crash_file last, fresh = {.magic = MAGIC, .kills = capacity_oom_kills(guard->root)};
    if (fcntl(guard->file, F_SETLK, &(struct flock){.l_type = F_WRLCK}) != 0 && errno != ENOLCK)
        return NULL;
    if (pread(guard->file, &last, sizeof last, 0) == sizeof last &&
        memcmp(last.magic, MAGIC, sizeof MAGIC) == 0) {
        memcpy(guard->counts, last.counts, sizeof guard->counts);
        count_last_death(guard, &last, &fresh.kills);
        memcpy(fresh.counts, guard->counts, sizeof fresh.counts);
    }
    errno = ENOSPC; /* a short write sets none */
    if (pwrite(guard->file, &fresh, sizeof fresh, 0) != sizeof fresh)
        return NULL;
    void *mapped = mmap(NULL, sizeof fresh, PROT_READ | PROT_WRITE, MAP_SHARED, guard->file, 0);
    return mapped == MAP_FAILED ? NULL : mapped;
}

void crash_guard_open_under(struct crash_guard *guard, const char *state_directory,
                            const char *root)
{
    *guard = (struct crash_guard){.root = root};
    if (!state_directory)
        return;
    ASSERT(!watch.mapped);
    char *path = text_format("%s/crashes", state_directory);
    guard->file = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
    guard->mapped = guard->file < 0 ? NULL : renew_file(guard);
    if (guard->mapped) {
        start_watching(guard->mapped);
    } else {
        log_line(SEVERITY_WARNING, "%s: %s; a job that crashes this node will not be noticed", path,
                 strerror(errno));
        if (guard->file >= 0)
            close(guard->file);
    }
    free(path);
}

void crash_guard_open(struct crash_guard *guard, const char *state_directory)
{
    crash_guard_open_under(guard, state_directory, "");
}

/* The living process */

void crash_guard_enter(struct crash_guard *guard, uint64_t job, uint64_t progress)
{
    struct crash_file *file = guard->mapped;
    if (!file)
        return;
    uint64_t now_us = system_now_us();
    if (now_us >= guard->recount_us) {
        file->kills = capacity_oom_kills(guard->root);
        guard->recount_us = now_us + RECOUNT_US;
    }
    file->job = job;
    file->progress = progress;
    file->phase = IN_SLICE;
}

static void change_phase(struct crash_file *file, int32_t from, int32_t to)
{
    atomic_compare_exchange_strong(&file->phase, &from, to);
}

void crash_guard_leave(struct crash_guard *guard)
{
    if (guard->mapped)
        change_phase(guard->mapped, IN_SLICE, BETWEEN_SLICES);
}

bool crash_guard_bars(const struct crash_guard *guard, uint64_t job)
{
    for (size_t i = 0; i < REMEMBERED_JOBS; i++)
        if (guard->counts[i].job == job && guard->counts[i].crashes >= CRASHES_THAT_BAR)
            return true;
    return false;
}

void crash_guard_acquit(struct crash_guard *guard, uint64_t job)
{
    struct crash_file *file = guard->mapped;
    bool had_crashed = remove_count(guard, job) > 0;
    if (file && had_crashed)
        memcpy(file->counts, guard->counts, sizeof file->counts);
    if (file && file->job == job)
        change_phase(file, BETWEEN_SLICES, NO_JOB);
}

/* The page stays mapped, for a slice on another thread that is about to leave. */
void crash_guard_close(struct crash_guard *guard)
{
    struct crash_file *file = guard->mapped;
    if (!file)
        return;
    file->phase = NO_JOB;
    file->cause = UNEXPLAINED;
    detach(file);
    stop_watching();
    close(guard->file);
    guard->mapped = NULL;
}
