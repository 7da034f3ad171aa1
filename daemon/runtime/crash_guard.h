/* Keeps a job that has crashed this node twice from being tried a third time.
 *
 * A small file in the state directory is mapped into memory. It says which job is at work, a dying
 * process notes there what killed it, and the next one draws the conclusion. These count:
 *
 *   - within a slice: SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, and a plug-in's call of exit();
 *   - from a job's first slice until it is acquitted or another has a slice: running out of memory,
 *     whether an allocation fails or the kernel kills the process.
 *
 * Any other SIGKILL, and a power cut, never count. A process may have one guard open at a time. */
#ifndef MESHFIT_RUNTIME_CRASH_GUARD_H
#define MESHFIT_RUNTIME_CRASH_GUARD_H

#include <stdbool.h>
#include <stdint.h>

enum { CRASHES_THAT_BAR = 2, REMEMBERED_JOBS = 48 };

struct crash_count {
    uint64_t job, crashes;
};

/* One that is all zeros is closed. A closed guard may be used, and notices nothing. */
struct crash_guard {
    struct crash_file *_Atomic mapped;
    int file;
    const char *root;
    uint64_t recount_us;                        /* when to read the kernel's counts again */
    struct crash_count counts[REMEMBERED_JOBS]; /* the latest to crash comes first */
};

/* Counts and logs the last process's crash, if it had one, and installs the signal handlers. With a
 * NULL directory, or if the file cannot be made, the guard stays closed. */
void crash_guard_open(struct crash_guard *guard, const char *state_directory);

/* The same with another `root`, as in cgroup.h, which must outlast the guard. */
void crash_guard_open_under(struct crash_guard *guard, const char *state_directory,
                            const char *root);

/* Around every slice, on any one thread at a time. `job` is a hash, and `progress` its iterations
 * so far, for the log. They only write to memory, except that at most once a second `enter` reads
 * the kernel's counts, so that an old kill of some other process is not taken for this one's. */
void crash_guard_enter(struct crash_guard *guard, uint64_t job, uint64_t progress);
void crash_guard_leave(struct crash_guard *guard);

bool crash_guard_bars(const struct crash_guard *guard, uint64_t job);

/* Forgets the crashes of a job that has finished, and stops suspecting it. */
void crash_guard_acquit(struct crash_guard *guard, uint64_t job);

/* Also before a deliberate _exit(), for which a slice may still be running. */
void crash_guard_close(struct crash_guard *guard);

/* Gives the calling thread a stack for the handlers, without which they cannot see it overflow its
 * own. Pass the result to crash_guard_end_thread before the thread ends. `open` does this for its
 * caller. */
void *crash_guard_start_thread(void);
void crash_guard_end_thread(void *stack);

#endif
