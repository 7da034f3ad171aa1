/* The size of the user's terminal. */
#ifndef MESHFIT_CLIENT_TERMINAL_H
#define MESHFIT_CLIENT_TERMINAL_H

#include <sys/ioctl.h>

struct terminal_size {
    int columns, rows;
};

static inline struct terminal_size terminal_size(int file)
{
    struct winsize window;
    return ioctl(file, TIOCGWINSZ, &window) == 0 && window.ws_col && window.ws_row
               ? (struct terminal_size){window.ws_col, window.ws_row}
               : (struct terminal_size){80, 24};
}

#endif
