/* A round that adds up vectors along the spanning tree, by datagram. Their values are multiples of
 * a power of two that all nodes know, so they add exactly, and cost few bits on every hop.
 *
 * A message's first piece starts with the sum's few numbers, and the vectors' chunks follow. */
#ifndef MESHFIT_MESH_QUANTIZED_SUM_H
#define MESHFIT_MESH_QUANTIZED_SUM_H

#include "codec/chunk.h"
#include "mesh/barrier.h"

/* A node's own codes stay below this, so that no sum of them overflows. */
#define SUM_CODE_LIMIT (CODE_LIMIT / MAX_NODES)

enum { SUM_VECTORS = 2 };

struct summand {
    size_t size; /* 0 if it is not in this round */
    struct grid grid;
    double *values; /* on the grid; they become the sum */
};

struct quantized_sum {
    struct summand vectors[SUM_VECTORS];
    double value;   /* added up */
    double error;   /* added up in squares, and sent roughly */
    uint64_t count; /* added up */
    uint64_t note;  /* the greatest goes up the tree; what `decide` leaves comes down */

    void (*decide)(void *context); /* at the root, once it has the sums; optional */
    void *context;

    /* Room for the largest vector. */
    int64_t *codes;
    double *heard;
    size_t bytes; /* of the last message that this node sent or adopted */
};

/* How many numbers a node sends in the round as it is now set up. */
size_t quantized_sum_numbers(const struct quantized_sum *sum);

enum outcome sum_round(struct barrier *barrier, struct quantized_sum *sum);

#endif
