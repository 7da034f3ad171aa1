#include "data/formula/predictor.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/number.h"

void predictor_free(struct predictor *predictor)
{
    free(predictor->name);
    free(predictor->reference);
    free(predictor->knots);
    strings_free(&predictor->levels);
}

bool predictor_lacks_knots(const struct predictor *predictor)
{
    const struct knots *knots = predictor->knots;
    return knots && (isnan(knots->boundary[0]) || (knots->count && isnan(knots->inner[0])));
}

static char *name_of(const struct syntax_node *node)
{
    return node->op == OP_NAME ? text_copy(node->text) : syntax_spell(node);
}

static bool read_levels(struct predictor *predictor, const struct syntax_node *list,
                        struct error *error)
{
    struct strings given = {0};
    struct levels distinct = {0};
    bool sound = syntax_constants(list, &given, error);
    for (size_t k = 0; sound && k < given.count; k++)
        sound = levels_number(&distinct, given.items[k]) == k ||
                FAIL_AT(list, error, "the level '%.60s' is listed twice", given.items[k]);
    strings_add_all(&predictor->levels, &distinct.names);
    strings_free(&given);
    levels_free(&distinct);
    return sound;
}

/* R takes a number for the level's place, where most readers would take it for the level. */
static bool read_reference(struct predictor *predictor, const struct syntax_node *level,
                           struct error *error)
{
    if (level->op != OP_TEXT)
        return FAIL_AT(level, error, "give the reference level in quotes, also if it is a number");
    predictor->reference = text_copy(level->text);
    return true;
}

static bool read_factor(struct predictor *predictor, struct error *error)
{
    const struct syntax_node *arguments[2];
    predictor->kind = PREDICTOR_FACTOR;
    if (syntax_is_call(predictor->value, "relevel")) {
        if (!syntax_arguments(predictor->value, "x|ref", 2, arguments, error) ||
            !read_reference(predictor, arguments[1], error))
            return false;
        predictor->value = arguments[0];
    }
    if (!syntax_is_call(predictor->value, "factor|as.factor"))
        return true;
    if (!syntax_arguments(predictor->value, "x|levels", 1, arguments, error))
        return false;
    predictor->value = arguments[0];
    predictor->drops_other_levels = arguments[1] != NULL;
    return !arguments[1] || read_levels(predictor, arguments[1], error);
}

/* It keeps the name of what is inside, and every level. */
static bool read_order(struct predictor *predictor, struct error *error)
{
    const struct syntax_node *arguments[2];
    if (!syntax_arguments(predictor->node, "x|levels", 2, arguments, error))
        return false;
    const struct syntax_node *inside = arguments[0];
    bool is_factor = syntax_is_call(inside, "factor|as.factor") && inside->count == 1;
    free(predictor->name);
    predictor->name = name_of(inside);
    predictor->kind = PREDICTOR_FACTOR;
    predictor->value = is_factor ? inside->operands[0] : inside;
    return read_levels(predictor, arguments[1], error);
}

static bool read_numbers(const struct syntax_node *list, size_t least, size_t most, double *values,
                         size_t *count, struct error *error)
{
    struct strings texts = {0};
    bool sound = syntax_constants(list, &texts, error);
    *count = texts.count;
    if (sound && (*count < least || *count > most))
        sound = FAIL_AT(list, error, "this takes %s %zu numbers",
                        least == most ? "exactly" : "at most", most);
    for (size_t k = 0; sound && k < *count; k++)
        sound = number_read(texts.items[k], &values[k]) ||
                FAIL_AT(list, error, "'%.60s' is not a number", texts.items[k]);
    strings_free(&texts);
    return sound;
}

static bool read_spline(struct predictor *predictor, struct error *error)
{
    enum { X, DF, KNOTS, INTERCEPT, BOUNDARY, PARAMETERS };
    const struct syntax_node *given[PARAMETERS], *call = predictor->node;
    struct knots *knots = predictor->knots = NEW(struct knots, 1);
    struct spline trial;
    double df = 1;
    size_t count;
    predictor->kind = PREDICTOR_SPLINE;
    if (!syntax_arguments(call, "x|df|knots|intercept|Boundary.knots", 1, given, error))
        return false;
    predictor->value = given[X];
    if (given[INTERCEPT] && (given[INTERCEPT]->op != OP_LOGICAL || given[INTERCEPT]->number != 0))
        return FAIL_AT(given[INTERCEPT], error, "a spline has no intercept of its own here");
    if (given[DF] && given[KNOTS])
        return FAIL_AT(given[DF], error, "give either df or knots");
    if (given[DF] &&
        (!syntax_is_number(given[DF], &df) || df != floor(df) || df < 1 || df > MAX_KNOTS + 1))
        return FAIL_AT(given[DF], error, "df is a whole number from 1 to %d", MAX_KNOTS + 1);
    knots->count = (size_t)df - 1;
    knots->inner[0] = knots->boundary[0] = knots->boundary[1] = NAN;
    if ((given[KNOTS] &&
         !read_numbers(given[KNOTS], 1, MAX_KNOTS, knots->inner, &knots->count, error)) ||
        (given[BOUNDARY] && !read_numbers(given[BOUNDARY], 2, 2, knots->boundary, &count, error)))
        return false;
    return predictor_lacks_knots(predictor) || spline_open(&trial, knots, error) ||
           FAIL_AT(call, error, "%s", error->text);
}

static bool read_kind(struct predictor *predictor, size_t which, struct error *error)
{
    const struct syntax_node *node = predictor->node;
    if (syntax_is_call(node, "factor|as.factor|relevel"))
        return read_factor(predictor, error);
    if (syntax_is_call(node, "in_order"))
        return read_order(predictor, error);
    if (syntax_is_call(node, "ns"))
        return read_spline(predictor, error);
    if (syntax_is_call(node, "offset")) {
        predictor->kind = PREDICTOR_OFFSET;
        return syntax_arguments(node, "object", 1, &predictor->value, error);
    }
    if (!syntax_is_call(node, "strata"))
        return true;
    predictor->kind = PREDICTOR_STRATA;
    const struct syntax_node *value = node->operands[which];
    if (value->label)
        return FAIL_AT(value, error, "strata() takes only variables");
    bool is_factor = syntax_is_call(value, "factor|as.factor") && value->count == 1;
    predictor->value = syntax_ungroup(is_factor ? value->operands[0] : value);
    char *inside = syntax_spell(predictor->value);
    free(predictor->name);
    predictor->name = text_format("strata(%s)", inside);
    free(inside);
    return true;
}

bool predictor_read(struct predictor *predictor, const struct syntax_node *node, size_t which,
                    struct error *error)
{
    *predictor = (struct predictor){.name = name_of(node), .node = node, .value = node};
    return read_kind(predictor, which, error) && expression_check(predictor->value, error);
}
