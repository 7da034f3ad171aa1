#include "method/solver/minimize.h"

#include "base/vector.h"
#include "method/method.h"

static void start(struct run *run, const struct minimization *task)
{
    run->tuning = task->tuning;
    run->topology = &run->mailbox->cluster->topology;
    run->objective = task->objective;
    run->thresholds = task->thresholds;
    run->rows = task->rows;
    run->own_rows = task->own_rows;
    run_open(run);
    run->monitor.bound = task->bound;
    if (task->start)
        vector_copy(run->n, run->x, task->start);
    run->constants.known_convexity = task->known_convexity;
    run->barriers = 1;
    run->trace.start_us = run->mailbox->readings.clock_us;
}

static enum outcome iterate(struct run *run)
{
    enum outcome outcome = run->tuning->method->run(run);
    return outcome == OUTCOME_FINISHED ? OUTCOME_DONE : outcome;
}

enum outcome minimize(struct run *run, const struct minimization *task)
{
    BEGIN(run->minimize_at);
    start(run, task);
    AWAIT(run->minimize_at, monitor_begin(run));
    if (task->resume)
        AWAIT(run->minimize_at, monitor_resume(run, task->resume, &task->before));
    run->begun = true;
    if (!run->monitor.verdict)
        AWAIT(run->minimize_at, iterate(run));
    END(run->minimize_at);
}
