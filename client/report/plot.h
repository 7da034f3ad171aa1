/* Line plots with a logarithmic y axis, as SVG. */
#ifndef MESHFIT_CLIENT_REPORT_PLOT_H
#define MESHFIT_CLIENT_REPORT_PLOT_H

#include "base/buffer.h"

/* Points that a logarithmic axis cannot show are left out. */
struct curve {
    const char *name;
    size_t count;
    const double *x, *y;
    double y_origin; /* taken off every y */
};

struct plot {
    const char *title, *x_label, *y_label;
    bool log_x;
    const struct curve *curves;
    size_t count;
};

/* Appends one <svg> element, which is also a whole SVG file. */
void plot_write(const struct plot *plot, struct buffer *out);

/* Appends text so that it stays text in HTML or SVG. */
void markup_escape(const char *text, struct buffer *out);

#endif
