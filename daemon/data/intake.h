/* Turns records into a table's rows, as a reading asks. It is the one place that says what a cell
 * means, whether it comes from a file or a database. */
#ifndef MESHFIT_DATA_INTAKE_H
#define MESHFIT_DATA_INTAKE_H

#include "data/roles.h"

struct intake {
    struct table *table;
    struct gaps gaps;
    struct reading_means means; /* whoever adds rows later replaces these */

    /* From the reading, which need not outlast it. */
    enum missing missing;
    bool target_is_class, target_is_count, target_is_positive, for_model, for_frame;

    /* From intake_name_columns on. */
    struct strings names;
    bool has_header, has_row_names;
    enum column_role *roles;
    size_t *slots; /* each name's column in the pages, unless it is ignored */
    size_t by;     /* the name that groups the rows, or NOT_FOUND */
    double *row;   /* of the last record that was kept, by slot */

    size_t levels;    /* of all columns */
    size_t last_line; /* of the last row */
    bool may_guess;   /* nothing names the encoding of the text in hand */

    /* What the table does not show, though another reading might. */
    bool had_separators, passed_empty_rows;
    bool marks_follow_roles; /* they were settled from whichever columns hold quantities */
};

/* Starts the table too. Free both even after a failure. */
bool intake_start(struct intake *intake, struct table *table, const char *path,
                  const struct reading *reading, struct error *error);
void intake_free(struct intake *intake);

/* The name that a header's cell gives column j, in a new string; `cell` is NULL for no header. */
char *intake_column_name(const char *cell, size_t j);

/* Once the caller has set `names`, `has_header` and `has_row_names`: gives each name its role, and
 * the table its columns. */
bool intake_name_columns(struct intake *intake, const struct reading *reading, struct error *error);

/* Forgets every row. */
void intake_restart(struct intake *intake);

struct cells {
    char **texts;          /* one for each name; they may be changed */
    const double *numbers; /* NULL, or for each name NaN or a number that stands for the text */
    const char *decimals;  /* each one's decimal mark */
    bool marks_are_settled;
    const char *file; /* NULL if the table has no other */
    size_t line;
};

enum record_fate {
    RECORD_FAILED,
    RECORD_IN_DOUBT, /* a number's value depends on the decimal mark, which is not settled */
    RECORD_KEPT,     /* it is in `row` */
    RECORD_DROPPED,
    RECORD_NONE, /* for callers: there was no record */
};

/* The error names the column, but not the line. */
enum record_fate intake_read(struct intake *intake, const struct cells *cells, struct error *error);

/* Counts a row that starts on that line; and the second also adds `row` to the pages. */
void intake_count_row(struct intake *intake, size_t line);
bool intake_add_row(struct intake *intake, size_t line, struct error *error);

/* For a column that is not ignored. */
enum gap_effect intake_gap_effect(const struct intake *intake, size_t name);

/* Levels and labels are taken as they are written, but for a decimal comma. */
bool intake_holds_quantities(const struct intake *intake, size_t name);

/* `*target` comes as the number that the text is, or as NaN, and leaves as the value to store. */
bool intake_read_target(struct intake *intake, const char *text, double *target,
                        struct error *error);

#endif
