/* A model's formula: its response, and the variables that its terms are made of. docs/formulas.md
 * has the language. */
#ifndef MESHFIT_DATA_FORMULA_FORMULA_H
#define MESHFIT_DATA_FORMULA_FORMULA_H

#include "data/formula/expression.h"
#include "data/formula/spline.h"

enum predictor_kind {
    PREDICTOR_PLAIN, /* numbers or levels, as its values are */
    PREDICTOR_FACTOR,
    PREDICTOR_SPLINE,
    PREDICTOR_OFFSET,
    PREDICTOR_STRATA,
};

/* A variable on the right of the ~. */
struct predictor {
    enum predictor_kind kind;
    char *name;                      /* as it is written; a column's has no backticks */
    const struct syntax_node *node;  /* all of it */
    const struct syntax_node *value; /* the expression inside */
    bool is_used;                    /* it is in some term that has not been taken away */

    struct strings levels; /* of a factor: those that come first, in order */
    bool drops_other_levels;
    char *reference; /* or NULL */

    struct knots *knots; /* of a spline, with NaN for those that the data must give */
};

/* How the spelling of a formula with RESPONSE_COUNTS starts, and that of no other. libmeshfit,
 * which has no parser, goes by this. */
#define COUNTS_START "cbind("

enum response_kind { RESPONSE_VALUE, RESPONSE_COUNTS, RESPONSE_SURVIVAL };

struct formula {
    struct syntax_tree tree;
    const struct syntax_node *left, *right; /* `right` is NULL if there is only a Surv() */

    enum response_kind response;
    bool response_is_factor;
    const struct syntax_node *target;       /* the value, the successes, or the status; or NULL */
    const struct syntax_node *failures;     /* of RESPONSE_COUNTS */
    const struct syntax_node *start, *time; /* of RESPONSE_SURVIVAL; `start` may be NULL */

    struct predictor *predictors;
    size_t predictor_count;
    struct levels keys; /* numbered like them */
    bool has_dot, has_intercept;

    /* For each node of the tree. */
    struct formula_role {
        enum { PART_OF_VARIABLE, JOINS_TERMS, IS_VARIABLE } kind;
        bool is_subtracted, is_multiplied;
        size_t predictor; /* of IS_VARIABLE, or of each argument if that is a strata() */
    } * roles;
};

/* NULL, with an error that points at the place. */
struct formula *formula_parse(const char *text, struct error *error);
void formula_free(struct formula *formula);

/* By name, as columns are matched; or NULL. */
const struct predictor *formula_find(const struct formula *formula, const char *name);

/* Whether the response names that column. */
bool formula_responds_with(const struct formula *formula, const char *column);

static inline bool predictor_is_column(const struct predictor *predictor)
{
    return predictor->node->op == OP_NAME && !expression_is_site(predictor->node);
}

static inline bool predictor_is_site_strata(const struct predictor *predictor)
{
    return predictor->kind == PREDICTOR_STRATA && expression_is_site(predictor->value);
}

/* Whether some knot is still to be found. */
bool predictor_lacks_knots(const struct predictor *predictor);

/* Whether any that is used is of that kind. */
bool formula_has(const struct formula *formula, enum predictor_kind kind);

#endif
