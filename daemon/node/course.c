#include "node/course.h"

#include <inttypes.h>
#include <stdio.h>

void course_free(struct course *course)
{
    curve_free(&course->curve);
    preview_free(&course->preview);
    *course = (struct course){0};
}

bool course_is_of(const struct course *course, const char *name)
{
    return text_equal(course->name, name);
}

static void begin(struct course *course, const char *name, const struct job *job,
                  const struct hooks *hooks, const struct mesh *mesh)
{
    const struct progress *progress = &job->progress;
    if (progress->resumed_from)
        mesh_log(mesh, SEVERITY_INFO, "resuming after iteration %" PRIu64, progress->resumed_from);
    if (progress->warm_start)
        mesh_log(mesh, SEVERITY_INFO, "fitting again, from the last model");
    if (hooks->trace && job->settings.tuning.trace)
        hooks->trace(hooks->context, name, NULL, progress->resumed_from);
    if (!progress->resumed_from || !course_is_of(course, name))
        course_free(course);
    snprintf(course->name, sizeof course->name, "%s", name);
}

void course_follow(struct course *course, const char *name, struct job *job, bool first,
                   const struct hooks *hooks, const struct mesh *mesh)
{
    size_t row_count;
    const struct trace_row *rows = job_take_trace(job, &row_count);
    if (first)
        begin(course, name, job, hooks, mesh);
    if (row_count && hooks->trace)
        hooks->trace(hooks->context, name, rows, row_count);
    course->figures = job->progress.figures;
    curve_add(&course->curve, &course->figures);
}

void course_preview(struct course *course, const struct job *job, const struct hooks *hooks,
                    uint64_t now_us)
{
    if (hooks->preview_us && job->progress.begun && now_us >= course->preview_us) {
        job_preview(job, &course->preview);
        course->preview_us = now_us + hooks->preview_us;
    }
}

void course_end(struct course *course)
{
    course->figures = (struct figures){0};
    preview_free(&course->preview);
}
