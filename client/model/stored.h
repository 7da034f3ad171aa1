/* A model file, read back. */
#ifndef MESHFIT_CLIENT_MODEL_STORED_H
#define MESHFIT_CLIENT_MODEL_STORED_H

#include "model/model_file.h"

/* Of `fitted`, the status, nodes and rows are not filled in. */
struct stored {
    struct fitted fitted;
    struct schema schema;
    struct strings features, warnings;
    double *coefficients, *std_errors, *means;
};

/* Free the model even after a failure. */
bool stored_read(struct stored *stored, const char *path, struct error *error);
bool stored_parse(struct stored *stored, const char *text, size_t size, struct error *error);
void stored_free(struct stored *stored);

/* Appends the name of a class as design_build codes it. Several labels are joined by "|". */
void stored_class_name(const struct stored *stored, double code, struct buffer *out);

#endif
