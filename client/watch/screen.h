/* The picture that `meshfit watch` draws, in plain ASCII so that it suits a serial console too. */
#ifndef MESHFIT_CLIENT_WATCH_SCREEN_H
#define MESHFIT_CLIENT_WATCH_SCREEN_H

#include "control.pb-c.h"

struct screen {
    int lines; /* drawn last time */
};

/* Draws over the last picture. Without a summary, it shows the problem instead. */
void screen_draw(struct screen *screen, const Control__Summary *summary, const char *problem);

#endif
