/* Each life of a daemon is a child process, which dies in a way of its own. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "machine.h"
#include "runtime/crash_guard.h"
#include "runtime/threads.h"

#define EVENTS "sys/fs/cgroup/a.slice/b.service/memory.events"
#define BOOT "proc/sys/kernel/random/boot_id"

enum { JOB = 77 };

static const char *root; /* also the state directory */
static struct crash_guard guard;

static void new_machine(void)
{
    root = machine_with_cgroup2();
    machine_put(root, BOOT, "first\n");
}

/* Returns the signal that killed it, or 100 more than its exit code. */
static int live(uint64_t job, void (*slice)(void))
{
    int status;
    fflush(NULL);
    pid_t child = fork();
    if (!child) {
        for (int number = 1; number < SIGSYS; number++)
            signal(number, SIG_DFL); /* in place of cmocka's handlers */
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        crash_guard_open_under(&guard, root, root);
        crash_guard_enter(&guard, job, 5);
        slice();
        crash_guard_leave(&guard);
        crash_guard_close(&guard);
        _exit(0);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    return WIFSIGNALED(status) ? WTERMSIG(status) : 100 + WEXITSTATUS(status);
}

static bool is_barred(uint64_t job)
{
    crash_guard_open_under(&guard, root, root);
    bool barred = crash_guard_bars(&guard, job);
    crash_guard_close(&guard);
    return barred;
}

static void write_to_a_forbidden_page(void)
{
    *(volatile char *)mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) = 1;
}

static void write_past_a_file(void)
{
    *(volatile char *)mmap(NULL, 1, PROT_WRITE, MAP_SHARED, memfd_create("empty", 0), 0) = 1;
}

static int recurse(const volatile char *outer, size_t depth) /* NOLINT(misc-no-recursion) */
{
    volatile char frame[256] = {*outer};
    return depth ? recurse(frame, depth - 1) + frame[0] : 0;
}

static void overflow(void)
{
    setrlimit(RLIMIT_STACK, &(struct rlimit){8 << 20, 8 << 20});
    recurse("", SIZE_MAX);
}

static void overflow_if_helper(void *argument, size_t index)
{
    (void)argument;
    if (index)
        overflow();
}

static void spread_overflow(void *threads)
{
    struct workers workers = threads_workers(threads);
    workers.run(workers.context, 2, overflow_if_helper, NULL);
}

static void overflow_on_a_helper_thread(void)
{
    struct threads threads;
    threads_open(&threads, uv_default_loop(), 2, spread_overflow, NULL, &threads);
    threads_run_slice(&threads);
    sleep(60);
}

static void divide(void)
{
    raise(SIGFPE);
}

static void illegal(void)
{
    raise(SIGILL);
}

static void call_exit(void)
{
    exit(0);
}

static void run_out(void)
{
    free(memory_resize(NULL, SIZE_MAX, 2));
}

static void run_out_after_the_slice(void)
{
    crash_guard_leave(&guard);
    run_out();
}

TEST(the_second_crash_bars_that_job_alone)
{
    static const struct {
        void (*slice)(void);
        int death;
    } crashes[] = {{write_to_a_forbidden_page, SIGSEGV},
                   {write_past_a_file, SIGBUS},
                   {overflow, SIGSEGV},
                   {overflow_on_a_helper_thread, SIGSEGV},
                   {divide, SIGFPE},
                   {illegal, SIGILL},
                   {abort, SIGABRT},
                   {call_exit, 100},
                   {run_out, 101},
                   {run_out_after_the_slice, 101}};
    for (size_t i = 0; i < COUNT_OF(crashes); i++) {
        new_machine();
        assert_int_equal(live(JOB, crashes[i].slice), crashes[i].death);
        assert_false(is_barred(JOB));
        assert_false(is_barred(JOB)); /* one crash is counted once */
        assert_int_equal(live(JOB, crashes[i].slice), crashes[i].death);
        assert_true(is_barred(JOB));
        assert_false(is_barred(JOB + 1));
    }
}

static void get_killed(void)
{
    raise(SIGKILL);
}

static void abort_after_the_slice(void)
{
    crash_guard_leave(&guard);
    abort();
}

static void stop_in_mid_slice(void)
{
    crash_guard_close(&guard);
    _exit(0);
}

static void fork_a_child_that_aborts(void)
{
    if (!fork())
        abort();
    wait(NULL);
    get_killed();
}

TEST(other_deaths_never_count)
{
    void (*const deaths[])(void) = {get_killed, abort_after_the_slice, stop_in_mid_slice,
                                    fork_a_child_that_aborts};
    new_machine();
    for (size_t i = 0; i < 5 * COUNT_OF(deaths); i++)
        live(JOB, deaths[i % COUNT_OF(deaths)]);
    assert_false(is_barred(JOB));
}

static void get_killed_after_the_slice(void)
{
    crash_guard_leave(&guard);
    get_killed();
}

static void get_killed_after_the_job(void)
{
    crash_guard_leave(&guard);
    crash_guard_acquit(&guard, JOB);
    get_killed();
}

/* After each of two deaths, the file has a higher count. */
static bool is_barred_as_count_rises(void (*slice)(void), const char *file, bool reboots)
{
    static const char *const counts[] = {"oom 9\noom_kill 3\n", "oom_kill 4\n", "oom_kill 5\n"};
    machine_put(root, file, counts[0]);
    for (int i = 1; i <= 2; i++) {
        live(JOB, slice);
        machine_put(root, file, counts[i]);
        if (reboots)
            machine_put(root, BOOT, counts[i]);
    }
    return is_barred(JOB);
}

TEST(a_kill_counts_if_the_kernel_owns_up_to_it)
{
    for (int i = 0; i < 2; i++) {
        const char *file = i ? EVENTS : "proc/vmstat";
        new_machine();
        assert_true(is_barred_as_count_rises(get_killed, file, false));
        new_machine();
        assert_true(is_barred_as_count_rises(get_killed_after_the_slice, file, false));
        new_machine();
        assert_false(is_barred_as_count_rises(get_killed_after_the_job, file, false));
        new_machine();
        assert_false(is_barred_as_count_rises(stop_in_mid_slice, file, false));
        new_machine();
        assert_false(is_barred_as_count_rises(get_killed, file, true));
    }
    new_machine();
    machine_put(root, EVENTS, "oom_kill 0\n"); /* so the victims were in other groups */
    assert_false(is_barred_as_count_rises(get_killed, "proc/vmstat", false));
}

TEST(an_acquittal_lasts_and_the_oldest_job_is_forgotten)
{
    new_machine();
    for (uint64_t i = 0; i < 2 * (REMEMBERED_JOBS + 1); i++)
        live(i / 2, run_out);
    assert_false(is_barred(0));
    crash_guard_open_under(&guard, root, root);
    crash_guard_acquit(&guard, 7);
    crash_guard_close(&guard);
    for (uint64_t job = 1; job <= REMEMBERED_JOBS; job++)
        assert_int_equal(is_barred(job), job != 7);
}

/* A page past the file's end faults as one does that a full disk has no room for. */
static void lose_the_file(void)
{
    if (ftruncate(guard.file, 0) != 0)
        _exit(1);
}

TEST(the_daemon_goes_on_without_the_file)
{
    new_machine();
    assert_int_equal(live(JOB, lose_the_file), 100);
    machine_put(root, "crashes", "from another release");
    live(JOB, abort);
    live(JOB, abort);
    assert_true(is_barred(JOB));
    for (int i = 0; i < 2; i++) {
        crash_guard_open(&guard, i ? "/nonexistent" : NULL);
        crash_guard_enter(&guard, JOB, 0);
        crash_guard_leave(&guard);
        assert_false(crash_guard_bars(&guard, JOB));
        crash_guard_acquit(&guard, JOB);
        crash_guard_close(&guard);
    }
}

RUN_TESTS(CASE(the_second_crash_bars_that_job_alone), CASE(other_deaths_never_count),
          CASE(a_kill_counts_if_the_kernel_owns_up_to_it),
          CASE(an_acquittal_lasts_and_the_oldest_job_is_forgotten),
          CASE(the_daemon_goes_on_without_the_file))
