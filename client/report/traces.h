/* Trace files, read back for plotting. */
#ifndef MESHFIT_CLIENT_REPORT_TRACES_H
#define MESHFIT_CLIENT_REPORT_TRACES_H

#include "method/solver/trace.h"
#include "report/plot.h"

struct recording {
    char *name;
    size_t count;
    double *columns[TRACE_COLUMNS];
};

struct recordings {
    struct recording *items;
    size_t count;
    double optimum; /* NaN: the gap is measured from the least objective in any of them */
};

/* Each is named after its file. Free them even after a failure. */
bool recordings_add(struct recordings *recordings, const char *path, struct error *error);
void recordings_free(struct recordings *recordings);

/* A column, as the user names it and as a plot labels it. */
struct quantity {
    const char *name, *label;
    enum trace_column column;
};

/* Both end with a NULL name. */
extern const struct quantity across_quantities[], up_quantities[];

/* `title` may be NULL. */
void recordings_plot(const struct recordings *recordings, const struct quantity *across,
                     const struct quantity *up, bool log_x, const char *title, struct buffer *out);

#endif
