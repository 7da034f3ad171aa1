#include "data/formula/expression.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "data/date.h"
#include "data/roles.h"

#define TERM_FUNCTIONS "factor|as.factor|relevel|in_order|ns|offset|strata|Surv|cbind"

static double same(double x)
{
    return x;
}

static double log_to_base(double x, double base)
{
    return base == 10 ? log10(x) : base == 2 ? log2(x) : log(x) / log(base);
}

static double round_to_digits(double x, double digits)
{
    double unit = pow(10, fabs(digits));
    return digits < 0 ? rint(x / unit) * unit : rint(x * unit) / unit;
}

static const struct function functions[] = {
    {"I", "x", 1, .kind = FUNCTION_AS_IS},
    {"log", "x|base", 1, .of_one = log, log_to_base},
    {"log2", "x", 1, .of_one = log2},
    {"log10", "x", 1, .of_one = log10},
    {"log1p", "x", 1, .of_one = log1p},
    {"exp", "x", 1, .of_one = exp},
    {"sqrt", "x", 1, .of_one = sqrt},
    {"abs", "x", 1, .of_one = fabs},
    {"sin", "x", 1, .of_one = sin},
    {"cos", "x", 1, .of_one = cos},
    {"floor", "x", 1, .of_one = floor},
    {"ceiling", "x", 1, .of_one = ceil},
    {"round", "x|digits", 1, .of_one = rint, round_to_digits},
    {"pmin", "x|y", 2, .of_two = fmin},
    {"pmax", "x|y", 2, .of_two = fmax},
    {"as.numeric", "x", 1, .of_one = same},
    {"date", "x", 1, .kind = FUNCTION_DATE},
    {"as.Date", "x", 1, .kind = FUNCTION_DATE},
    {"is.na", "x", 1, .kind = FUNCTION_IS_NA},
    {"ifelse", "test|yes|no", 3, .kind = FUNCTION_IF},
};

static void refuse_function(const struct syntax_node *call, struct error *error)
{
    struct buffer known = {0};
    for (size_t i = 0; i < COUNT_OF(functions); i++)
        buffer_print(&known, "%s, ", functions[i].name);
    if (syntax_is_call(call, TERM_FUNCTIONS))
        syntax_blame(call, error, "%s() must be a whole %s of a formula", call->text,
                     syntax_is_call(call, "Surv|cbind") ? "left side" : "variable on the right");
    else if (syntax_is_call(call, "c"))
        syntax_blame(call, error, "c() only lists values after %%in%%, knots or levels");
    else if (syntax_is_call(call, "cluster"))
        syntax_blame(call, error, "give the clusters with --se cluster:COLUMN");
    else
        syntax_blame(
            call, error,
            "there is no function '%.60s'; there are %sand for terms factor, relevel, in_order, "
            "ns, offset and strata",
            call->text, buffer_text(&known));
    buffer_free(&known);
}

const struct function *expression_function(const struct syntax_node *call,
                                           const struct syntax_node *arguments[MOST_ARGUMENTS],
                                           struct error *error)
{
    for (size_t k = 0; k < MOST_ARGUMENTS; k++)
        arguments[k] = NULL;
    for (const struct function *f = functions; f < functions + COUNT_OF(functions); f++)
        if (text_equal(f->name, call->text))
            return syntax_arguments(call, f->parameters, f->required, arguments, error) ? f : NULL;
    refuse_function(call, error);
    return NULL;
}

bool expression_is_list(const struct syntax_node *root, const struct syntax_node *node)
{
    for (const struct syntax_node *later = node + 1; later <= root; later++)
        if (later->op == OP_IN && syntax_first(later->operands[1]) <= node)
            return true;
    return false;
}

static bool check_node(const struct syntax_node *node, struct error *error)
{
    const struct syntax_node *arguments[MOST_ARGUMENTS];
    const struct function *function;
    struct strings list = {0};
    double days;
    switch (node->op) {
    case OP_DOT:
    case OP_TILDE:
    case OP_COLON:
        return FAIL_AT(node, error, "a %s has no value, and cannot stand in a calculation",
                       node->op == OP_DOT     ? "."
                       : node->op == OP_TILDE ? "~"
                                              : ":");
    case OP_IN: {
        bool sound = syntax_constants(node->operands[1], &list, error);
        strings_free(&list);
        return sound;
    }
    case OP_CALL:
        if (!(function = expression_function(node, arguments, error)))
            return false;
        const struct syntax_node *x = syntax_ungroup(node->operands[0]);
        return function->kind != FUNCTION_DATE || x->op == OP_NAME ||
               (x->op == OP_TEXT && date_read(x->text, &days)) ||
               FAIL_AT(x, error, "this is no column, and " NOT_A_DATE ", in quotes");
    default:
        return true;
    }
}

/* From the root down, so that the outer mistake is the one that is named. */
bool expression_check(const struct syntax_node *root, struct error *error)
{
    for (size_t i = 0; i < root->size; i++)
        if (!expression_is_list(root, root - i) && !check_node(root - i, error))
            return false;
    return true;
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? text_equal(a, b) : a == b;
}

static bool same_node(const struct syntax_node *a, const struct syntax_node *b)
{
    if (a->op != b->op || a->count != b->count)
        return false;
    if (a->op != OP_NAME)
        return same_text(a->text, b->text) && !(a->number < b->number || a->number > b->number);
    char *keys[] = {column_key(a->text), column_key(b->text)};
    bool alike = text_equal(keys[0], keys[1]);
    free(keys[0]);
    free(keys[1]);
    return alike;
}

bool expression_equal(const struct syntax_node *a, const struct syntax_node *b)
{
    for (size_t i = 0; a->size == b->size && i < a->size; i++)
        if (!same_node(a - i, b - i) || (i && !same_text(a[-(long)i].label, b[-(long)i].label)))
            return false;
    return a->size == b->size;
}

bool expression_has_site(const struct syntax_node *root)
{
    for (const struct syntax_node *node = syntax_first(root); node <= root; node++)
        if (expression_is_site(node))
            return true;
    return false;
}

static bool has_text(const struct syntax_node *root)
{
    bool is_list = root->op == OP_TEXT || syntax_is_call(root, "c");
    for (const struct syntax_node *node = syntax_first(root); is_list && node <= root; node++)
        if (node->op == OP_TEXT)
            return true;
    return false;
}

/* A column that is only matched against text may mix words and numbers. */
static enum use use_in(const struct syntax_node *parent)
{
    if (syntax_is_call(parent, "date|as.Date"))
        return USE_DATE;
    bool matches = parent->op == OP_EQUAL || parent->op == OP_UNEQUAL || parent->op == OP_IN;
    return matches && (has_text(parent->operands[0]) || has_text(parent->operands[1])) ? USE_LEVEL
                                                                                       : USE_VALUE;
}

static void add_use(const struct syntax_node *name, enum use use, struct column_use pattern,
                    struct column_uses *uses)
{
    struct error place;
    if (name->op != OP_NAME || expression_is_site(name))
        return;
    syntax_blame(name, &place, "%s", "");
    error_wrap(&place, "%s", pattern.place);
    pattern.name = name->text;
    pattern.place = place.text;
    pattern.use = pattern.use == USE_NONE ? USE_NONE : use;
    column_uses_add(uses, pattern);
}

void expression_add_uses(const struct syntax_node *root, struct column_use pattern,
                         struct column_uses *uses)
{
    add_use(syntax_ungroup(root), pattern.use, pattern, uses);
    for (const struct syntax_node *node = syntax_first(root); node <= root; node++)
        for (size_t k = 0; node->op != OP_GROUP && k < node->count; k++)
            add_use(syntax_ungroup(node->operands[k]), use_in(node), pattern, uses);
}
