/* A line search that sees only sums that all nodes share: F, and its slope along the direction. */
#ifndef MESHFIT_METHOD_AUTO_SEARCH_H
#define MESHFIT_METHOD_AUTO_SEARCH_H

#include <stdbool.h>

struct probe {
    double length, value, slope;
};

struct search {
    struct probe start;
    struct probe low; /* the longest step known to be too short; at first, the start */
    double high;      /* the shortest known to be too long, or 0 */
    double length;    /* to try next */
    double noise;     /* a change in F that is too small to trust */
    unsigned tries;
    bool capped; /* a step that is too short is taken all the same */
};

enum search_result { SEARCH_AGAIN, SEARCH_ACCEPT, SEARCH_FAIL };

/* From F and its slope at a length of 0. The first length to try is 1. */
void search_start(struct search *search, double value, double slope, double noise);

/* Takes F and its slope at `length`. With SEARCH_AGAIN, `length` has become the next to try. */
enum search_result search_judge(struct search *search, double value, double slope);

#endif
