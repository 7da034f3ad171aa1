/* What the nodes agree that their data looks like: columns, levels, labels, and so the features. */
#ifndef MESHFIT_DATA_SCHEMA_H
#define MESHFIT_DATA_SCHEMA_H

#include "data/table.h"

enum layout { LAYOUT_NO_ROWS, LAYOUT_NAMED, LAYOUT_INDEXED }; /* as on the wire */

struct schema_column {
    char *name;
    enum column_type type;
    bool has_reference;    /* it is a category whose first level has no feature */
    struct strings levels; /* in the order of level_compare */
    struct strings twins;  /* those that one site has in several letter cases */
    char *place;           /* the node, file and line that decided the type */
    size_t feature;        /* its first */
};

struct schema {
    enum layout layout;
    size_t witness; /* the first node with rows, whose column order and spelling stand */
    char *source;   /* its name and file */

    struct schema_column *columns;
    size_t column_count;
    char *target; /* the column that the targets or groups come from; empty if there is none */

    size_t index_end;
    bool index_zero;   /* a file counts from 0, so feature "0" exists */
    uint32_t *notable; /* indices that may need rescaling, ascending */
    size_t notable_count;

    struct strings labels; /* in the order of level_compare */
    struct strings label_twins;
    bool keeps_case; /* some site wants no levels merged */
    struct note notes[NOTE_KINDS];

    /* Set by schema_settle. */
    struct strings positive; /* for a two-class model */
    bool references;         /* categories have reference levels; see each has_reference */
    struct strings missing_codes;
    size_t features;
    struct strings warnings; /* about how the data was read; they go into the model file */
};

void schema_describe(struct schema *schema, const struct table *table, size_t node,
                     const char *name);

/* Unites `other` into `schema`, and frees it. */
bool schema_merge(struct schema *schema, struct schema *other, struct error *error);

/* Whether `agreed` could have come from merging `own` with others. */
bool schema_covers(const struct schema *agreed, const struct schema *own);

struct settling {
    size_t rows;
    bool two_classes, many_classes, references, no_intercept;
    bool keeps_gaps; /* so a column may have no value at all */
    bool has_groups; /* the labels are those of a reading's `by` */
    const char *positive, *missing_codes, *not_missing;
};

/* For tables that were read with no target, and have that many rows in all. */
struct settling settling_without_target(const struct reading *reading, size_t rows);

/* Checks that the united schema can be fitted, and numbers its features. */
bool schema_settle(struct schema *schema, const struct settling *settling, struct error *error);
void schema_number_features(struct schema *schema);
/* Schemas with the same hash give coefficients the same meaning. */
uint64_t schema_hash(const struct schema *schema);

/* For a schema whose first category keeps every level, for lack of an intercept: its hash in
 * release 0.2, which left the first level out. */
uint64_t schema_hash_of_0_2(const struct schema *schema);

/* And with the same one of these, they do so for the features that they share. */
uint64_t schema_hash_classes(const struct schema *schema);
void schema_free(struct schema *schema);

/* For each of the table's columns, its place in the schema, in a new array. */
size_t *schema_match(const struct schema *schema, const struct table *table);

/* Appends the name of a feature: a column, "column=level", or an index. */
void schema_feature_name(const struct schema *schema, size_t feature, struct buffer *out);

/* The features whose statistics are gathered, ascending, in a new array. */
uint32_t *schema_notable(const struct schema *schema, size_t *count);

#endif
