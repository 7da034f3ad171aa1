/* How the latest fit has gone, for those who watch it. That outlasts a view, but not a restart. */
#ifndef MESHFIT_NODE_COURSE_H
#define MESHFIT_NODE_COURSE_H

#include "job/job.h"
#include "mesh/mesh.h"
#include "node/curve.h"
#include "node/hooks.h"

struct course {
    char name[MAX_NAME_BYTES + 1]; /* of the job; empty for none */
    struct figures figures;
    struct curve curve;
    struct preview preview;
    uint64_t preview_us; /* when the next is due */
};

/* Leaves it empty, and ready for another job. */
void course_free(struct course *course);
bool course_is_of(const struct course *course, const char *name);

/* After each slice of a job that has begun to iterate, `first` if this was the one in which it did.
 */
void course_follow(struct course *course, const char *name, struct job *job, bool first,
                   const struct hooks *hooks, const struct mesh *mesh);

/* Between that job's slices: renews the preview, if that is due. */
void course_preview(struct course *course, const struct job *job, const struct hooks *hooks,
                    uint64_t now_us);

/* The job has its result, which takes the place of all but the curve. */
void course_end(struct course *course);

#endif
