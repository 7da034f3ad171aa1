#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"
#include "command.h"
#include "query.h"
#include "summary.h"
#include "terminal.h"

#define FIT_ROW "%-6s %-9s %-16s %9s %10s %16s %7s  %-8.8s"
#define NAME_ROW "%-*s  %-11s %-16s %9s  %-*s  "

static struct short_text count_text(uint64_t count, const char *if_zero)
{
    struct short_text out;
    if (count)
        snprintf(out.text, sizeof out.text, "%" PRIu64, count);
    else
        snprintf(out.text, sizeof out.text, "%s", if_zero);
    return out;
}

static struct short_text ended_text(const Control__Summary *job)
{
    struct short_text out = {"-"};
    struct tm parts;
    if (job->ended_at && localtime_r(&(time_t){(time_t)job->ended_at}, &parts))
        strftime(out.text, sizeof out.text, "%Y-%m-%d %H:%M", &parts);
    return out;
}

static const char *state_name(const Control__Summary *job)
{
    return job->queued_behind ? "queued" : status_name(job);
}

static struct error submitter_text(const Control__Summary *job)
{
    struct error out;
    error_set(&out, "%s%s%s", job->submitted_by_user, *job->submitted_by_user ? "@" : "",
              *job->submitted_at_node ? job->submitted_at_node : "-");
    return out;
}

/* A job's message, unless it only repeats what its state says. */
static const char *remark_of(const Control__Summary *job)
{
    return job->success || job->queued_behind ? "" : job->message;
}

/* Every fit of one name */

static void print_fit(const Control__Summary *job)
{
    struct short_text objective = {"-"};
    if (job_has_objective(job))
        snprintf(objective.text, sizeof objective.text, "%.10g", job->objective);
    printf(FIT_ROW "\n      ", count_text(job->job, "config").text, state_name(job),
           ended_text(job).text, count_text(job->rows, "-").text,
           count_text(job->iterations, "-").text, objective.text,
           duration_text(job->solve_seconds).text,
           job->model_sha256.len ? hash_text(&job->model_sha256).text : "-");
    for (size_t i = 0; i < job->n_settings; i++)
        printf(" %s", job->settings[i]);
    if (*job->submitted_at_node)
        printf("; by %s", submitter_text(job).text);
    puts(job->warm_start ? "; from the last model" : "");
    if (*remark_of(job))
        printf("       %s\n", remark_of(job));
}

static void print_fits(const Control__Response *response)
{
    printf(FIT_ROW "\n", "job", "status", "ended", "rows", "iterations", "objective", "time",
           "model");
    for (size_t i = 0; i < response->n_jobs; i++)
        print_fit(response->jobs[i]);
}

/* The latest fit of each name */

struct layout {
    int name_width, submitter_width;
    size_t line_bytes; /* a longer line is cut */
};

static void print_line(struct buffer *line, const struct layout *layout)
{
    const char *text = text_make_printable(buffer_text(line));
    size_t size = line->size > layout->line_bytes ? layout->line_bytes - strlen("...") : line->size;
    while ((text[size] & 0xc0) == 0x80) /* within a character */
        size--;
    printf("%.*s%s\n", (int)size, text, text[size] ? "..." : "");
    buffer_free(line);
}

static void print_name(const Control__Summary *job, const struct layout *layout)
{
    struct buffer line = {0};
    struct short_text state;
    snprintf(state.text, sizeof state.text, "%s %.20s", state_name(job),
             count_text(job->queued_behind, "").text);
    buffer_print(&line, NAME_ROW, layout->name_width, job_name(job), state.text,
                 ended_text(job).text, count_text(job->rows, "-").text, layout->submitter_width,
                 submitter_text(job).text);
    for (size_t i = 0; i < job->n_settings; i++)
        buffer_print(&line, "%s%s", i ? " " : "", job->settings[i]);
    print_line(&line, layout);
    if (*remark_of(job)) {
        buffer_print(&line, "%*s  %s", layout->name_width, "", remark_of(job));
        print_line(&line, layout);
    }
}

static void print_totals(const Control__Summary *const *jobs, size_t count)
{
    struct strings states = {0};
    printf("\n%zu name%s", count, count == 1 ? "" : "s");
    for (size_t i = 0; i < count; i++) {
        size_t alike = 0;
        if (strings_find(&states, state_name(jobs[i])) != NOT_FOUND)
            continue;
        for (size_t k = i; k < count; k++)
            alike += text_equal(state_name(jobs[k]), state_name(jobs[i]));
        printf("%s %zu %s", states.count ? "," : ":", alike, state_name(jobs[i]));
        strings_add(&states, state_name(jobs[i]));
    }
    puts(".\n`meshfit jobs --name NAME` lists the fits of one.");
    strings_free(&states);
}

static void print_names(const Control__Summary *const *jobs, size_t count)
{
    struct layout layout = {(int)strlen("name"), (int)strlen("by"), SIZE_MAX};
    if (isatty(STDOUT_FILENO))
        layout.line_bytes = (size_t)MAX(terminal_size(STDOUT_FILENO).columns, 40);
    for (size_t i = 0; i < count; i++) {
        layout.name_width = MAX(layout.name_width, (int)strlen(job_name(jobs[i])));
        layout.submitter_width =
            MAX(layout.submitter_width, (int)strlen(submitter_text(jobs[i]).text));
    }
    printf(NAME_ROW "settings\n", layout.name_width, "name", "status", "ended", "rows",
           layout.submitter_width, "by");
    for (size_t i = 0; i < count; i++)
        print_name(jobs[i], &layout);
    print_totals(jobs, count);
}

static bool is_latest_of_its_name(const Control__Response *response, size_t index)
{
    for (size_t i = index + 1; i < response->n_jobs; i++)
        if (text_equal(job_name(response->jobs[i]), job_name(response->jobs[index])))
            return false;
    return true;
}

static void print_jobs(const struct answer *answer)
{
    const Control__Response *response = answer->response;
    const Control__Summary **latest = NEW(const Control__Summary *, response->n_jobs);
    size_t names = 0;
    for (size_t i = 0; i < response->n_jobs; i++)
        if (is_latest_of_its_name(response, i))
            latest[names++] = response->jobs[i];
    if (!names)
        puts("This node has had no job. `meshfit submit` starts one.");
    else if (names == 1 && text_equal(job_name(*latest), job_name(answer->summary)))
        print_fits(response);
    else
        print_names(latest, names);
    free(latest);
}

static enum exit_code jobs(char **arguments, struct error *error)
{
    return query_ask(arguments, "config|name", meshfit_jobs, print_jobs, error);
}

const struct command jobs_command = {
    .name = "jobs",
    .summary = "list the jobs, the queue, and how earlier fits ended",
    .help =
        "Usage: meshfit jobs [--config FILE] [--name NAME] [--json]\n\n"
        "Oldest first, and the queue last: `queued 3` has three jobs before it. Each name has\n"
        "one line, for its latest fit. With --name or --json, or if `default` is the only name,\n"
        "there is an entry for each time that a job was fitted.\n",
    .run = jobs,
};
