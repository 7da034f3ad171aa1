#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "command.h"
#include "query.h"
#include "summary.h"

#define ROW "%-6s %-9s %-16s %9s %10s %16s %7s  %-8.8s"

static struct short_text count_text(uint64_t count, const char *if_zero)
{
    struct short_text out;
    if (count)
        snprintf(out.text, sizeof out.text, "%" PRIu64, count);
    else
        snprintf(out.text, sizeof out.text, "%s", if_zero);
    return out;
}

static void print_job(const Control__Summary *job)
{
    struct short_text ended = {"-"}, objective = {"-"};
    struct tm parts;
    if (job->ended_at && localtime_r(&(time_t){(time_t)job->ended_at}, &parts))
        strftime(ended.text, sizeof ended.text, "%Y-%m-%d %H:%M", &parts);
    if (job->measured)
        snprintf(objective.text, sizeof objective.text, "%.10g", job->objective);
    printf(ROW "\n      ", count_text(job->job, "config").text, status_name(job), ended.text,
           count_text(job->rows, "-").text, count_text(job->iterations, "-").text, objective.text,
           duration_text(job->solve_seconds).text,
           job->model_sha256.len ? hash_text(&job->model_sha256).text : "-");
    for (size_t i = 0; i < job->n_settings; i++)
        printf(" %s", job->settings[i]);
    puts(job->warm_start ? "; from the last model" : "");
    if (!job->success && *job->message)
        printf("       %s\n", job->message);
}

static void print_jobs(const struct answer *answer)
{
    if (!answer->response->n_jobs) {
        puts("This node has had no job. `meshfit submit` starts one.");
        return;
    }
    printf(ROW "\n", "job", "status", "ended", "rows", "iterations", "objective", "time", "model");
    for (size_t i = 0; i < answer->response->n_jobs; i++)
        print_job(answer->response->jobs[i]);
}

static enum exit_code jobs(char **arguments, struct error *error)
{
    return query_ask(arguments, meshfit_jobs, print_jobs, error);
}

const struct command jobs_command = {
    .name = "jobs",
    .summary = "list the present job and how the earlier ones ended",
    .help = "Usage: meshfit jobs [--config FILE] [--json]\n\n"
            "Oldest first. A job has an entry for each time that it was fitted.\n",
    .run = jobs,
};
