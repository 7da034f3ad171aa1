#include "data/formula/frame.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/number.h"
#include "data/formula/sheet.h"
#include "data/roles.h"
#include "data/schema.h"

struct maker {
    const struct recipe *recipe;
    const struct formula *formula;
    const struct reading *reading;
    const struct table *read;
    struct scope scope;
    struct evaluation where;
    struct sheet sheet, sources, unknotted;
};

void frame_free(struct frame *frame)
{
    table_free(&frame->table);
    table_free(&frame->sources);
    table_free(&frame->unknotted);
    strings_free(&frame->columns);
}

/* Its columns */

/* A column that a fit cannot do without has no mean to stand in for it. */
static enum gap_effect gap_effect(const struct maker *maker, bool is_vital)
{
    enum missing missing = maker->reading->missing;
    bool drops = missing == MISSING_DROP || (missing == MISSING_MEAN && is_vital);
    return missing == MISSING_ERROR           ? GAP_FAILS
           : drops && !maker->reading->schema ? GAP_DROPS
                                              : GAP_STAYS;
}

static struct output output_of(const struct maker *maker, const char *name,
                               const struct syntax_node *expression, enum form form)
{
    size_t stored =
        expression->op == OP_NAME && !(expression_is_site(expression) && maker->scope.site)
            ? column_find(&maker->scope.keys, expression->text)
            : NOT_FOUND;
    return (struct output){.name = name,
                           .expression = stored == NOT_FOUND ? expression : NULL,
                           .stored = stored,
                           .form = form,
                           .on_gap = gap_effect(maker, true)};
}

static struct output output_of_column(const struct maker *maker, const char *name, size_t stored,
                                      enum form form)
{
    return (struct output){
        .name = name, .stored = stored, .form = form, .on_gap = gap_effect(maker, true)};
}

/* In `form`, unless its kind has one. */
static struct output output_of_predictor(const struct maker *maker,
                                         const struct predictor *predictor, enum form form)
{
    enum predictor_kind kind = predictor->kind;
    struct output output =
        output_of(maker, predictor->name, predictor->value,
                  kind == PREDICTOR_PLAIN                                ? form
                  : kind == PREDICTOR_SPLINE || kind == PREDICTOR_OFFSET ? FORM_NUMBER
                                                                         : FORM_LEVEL);
    output.kept_levels = predictor->drops_other_levels ? &predictor->levels : NULL;
    output.on_gap = gap_effect(maker, kind >= PREDICTOR_OFFSET || maker->recipe->only_groups);
    return output;
}

static void add_plain_column(struct maker *maker, const char *name, size_t stored, enum form form)
{
    struct output output = output_of_column(maker, name, stored, form);
    output.on_gap = gap_effect(maker, maker->recipe->only_groups);
    sheet_add_output(&maker->sheet, output);
}

/* Columns come first, in the file's order, since that is the order of a dot's terms. */
static void add_variables(struct maker *maker)
{
    const struct formula *formula = maker->formula;
    enum form form = maker->recipe->only_groups ? FORM_LEVEL : FORM_AS_IT_IS;
    for (size_t j = 0; j < maker->read->column_count; j++) {
        const struct column *column = &maker->read->columns[j];
        const struct predictor *named = formula ? formula_find(formula, column->name) : NULL;
        if (named ? named->is_used && predictor_is_column(named) : column->part == PART_FEATURE)
            add_plain_column(maker, named ? named->name : column->name, j, form);
    }
    for (size_t i = 0; formula && i < formula->predictor_count; i++) {
        const struct predictor *predictor = &formula->predictors[i];
        if (predictor->is_used && !predictor_is_column(predictor) &&
            !predictor_is_site_strata(predictor))
            sheet_add_output(&maker->sheet, output_of_predictor(maker, predictor, form));
    }
}

static void add_variables_of_model(struct maker *maker)
{
    const struct schema *schema = maker->reading->schema;
    for (size_t j = 0; j < schema->column_count; j++) {
        const struct schema_column *column = &schema->columns[j];
        const struct predictor *named = formula_find(maker->formula, column->name);
        enum form form = column->type == COLUMN_CATEGORY ? FORM_LEVEL : FORM_NUMBER;
        if (named)
            sheet_add_output(&maker->sheet, output_of_predictor(maker, named, form));
        else
            add_plain_column(maker, column->name, column_find(&maker->scope.keys, column->name),
                             form);
    }
}

static void add_to(struct maker *maker, enum destination destination, struct output output)
{
    output.destination = destination;
    if (maker->reading->schema || maker->reading->missing == MISSING_KEEP)
        output.on_gap = GAP_STAYS;
    sheet_add_output(&maker->sheet, output);
}

static enum form form_of_target(const struct reading *reading)
{
    return reading->target_is_class      ? FORM_LEVEL
           : reading->target_is_count    ? FORM_COUNT
           : reading->target_is_positive ? FORM_POSITIVE
                                         : FORM_NUMBER;
}

static bool has_response(const struct maker *maker)
{
    const struct syntax_node *left = maker->formula->left;
    bool has = maker->formula->response != RESPONSE_SURVIVAL;
    for (const struct syntax_node *node = syntax_first(left); node <= left; node++)
        has &= node->op != OP_NAME || column_find(&maker->scope.keys, node->text) != NOT_FOUND;
    return has || !maker->reading->schema;
}

static void add_response(struct maker *maker)
{
    static const struct syntax_node always = {.op = OP_LOGICAL, .number = 1, .size = 1};
    const struct formula *formula = maker->formula;
    const struct syntax_node *left = formula->left;
    enum form form = formula->response == RESPONSE_SURVIVAL ? FORM_LEVEL
                     : formula->response == RESPONSE_COUNTS ? FORM_COUNT
                                                            : form_of_target(maker->reading);
    char *name = left->op == OP_NAME ? text_copy(left->text) : syntax_spell(left);
    if (formula->start)
        sheet_add_output(&maker->sheet,
                         output_of(maker, START_COLUMN, formula->start, FORM_NUMBER));
    if (formula->time)
        sheet_add_output(&maker->sheet, output_of(maker, TIME_COLUMN, formula->time, FORM_NUMBER));
    add_to(maker, TO_TARGET,
           output_of(maker, name, formula->target ? formula->target : &always, form));
    if (formula->failures)
        add_to(maker, TO_WEIGHTS, output_of(maker, name, formula->failures, FORM_COUNT));
    free(name);
}

static void add_groups(struct maker *maker)
{
    static const struct syntax_node site = {.op = OP_NAME, .text = SITE_NAME, .size = 1};
    const struct recipe *recipe = maker->recipe;
    if (recipe->by && !formula_find(maker->formula, recipe->by))
        sheet_add_output(&maker->sheet,
                         text_equal(recipe->by, SITE_NAME)
                             ? output_of(maker, SITE_NAME, &site, FORM_LEVEL)
                             : output_of_column(maker, recipe->by,
                                                column_find(&maker->scope.keys, recipe->by),
                                                FORM_LEVEL));
    if (recipe->cluster)
        sheet_add_output(&maker->sheet,
                         output_of_column(maker, CLUSTER_COLUMN,
                                          column_find(&maker->scope.keys, recipe->cluster),
                                          recipe->clusters_stay ? FORM_CODE : FORM_LEVEL));
}

static void add_weights(struct maker *maker, struct sheet *sheet)
{
    for (size_t j = 0; j < maker->read->column_count; j++) {
        struct output output = output_of_column(maker, maker->read->columns[j].name, j, FORM_COUNT);
        output.destination = TO_WEIGHTS;
        if (maker->read->columns[j].part == PART_WEIGHT)
            sheet_add_output(sheet, output);
    }
}

static bool check_names(const struct table *table, struct error *error)
{
    struct levels keys = {0};
    size_t j = 0;
    while (j < table->column_count && column_number(&keys, table->columns[j].name) == j)
        j++;
    levels_free(&keys);
    return j == table->column_count ||
           FAIL(error, "two variables are both named '%s'", table->columns[j].name);
}

static void plan_frame(struct maker *maker, struct table *table)
{
    const struct table *read = maker->read;
    sheet_open(&maker->sheet, table, &maker->scope);
    (maker->formula && maker->reading->schema ? add_variables_of_model : add_variables)(maker);
    if (maker->formula && has_response(maker))
        add_response(maker);
    else if (read->target)
        add_to(maker, TO_TARGET,
               output_of_column(maker, read->target, read->column_count,
                                read->no_target ? FORM_LEVEL : form_of_target(maker->reading)));
    add_groups(maker);
    add_weights(maker, &maker->sheet);
    sheet_begin(&maker->sheet);
    table->no_target &= !maker->formula;
}

static void plan_sources(struct maker *maker, struct table *table)
{
    const struct table *read = maker->read;
    sheet_open(&maker->sources, table, &maker->scope);
    for (size_t j = 0; j < read->column_count + (read->target != NULL); j++) {
        bool is_target = j == read->column_count;
        sheet_add_output(&maker->sources,
                         (struct output){.name = is_target ? read->target : read->columns[j].name,
                                         .stored = j,
                                         .on_gap = GAP_STAYS,
                                         .destination = is_target ? TO_TARGET : TO_COLUMN});
    }
    add_weights(maker, &maker->sources);
    sheet_begin(&maker->sources);
}

static void plan_unknotted(struct maker *maker, struct table *table)
{
    for (size_t i = 0; i < maker->formula->predictor_count; i++) {
        const struct predictor *predictor = &maker->formula->predictors[i];
        if (!predictor->is_used || !predictor_lacks_knots(predictor))
            continue;
        if (!maker->unknotted.table)
            sheet_open(&maker->unknotted, table, &maker->scope);
        struct output output = output_of_predictor(maker, predictor, FORM_NUMBER);
        output.on_gap = GAP_STAYS;
        sheet_add_output(&maker->unknotted, output);
    }
    if (maker->unknotted.table)
        sheet_begin(&maker->unknotted);
}

/* Its rows */

static bool meets_condition(struct maker *maker, size_t i, bool *meets, struct error *error)
{
    const struct operand *result = evaluation_root(&maker->where);
    double value = result->values[i];
    const char *level =
        result->levels && !isnan(value) ? result->levels->items[(size_t)value] : NULL;
    double truth = level ? level_as_number(level) : value;
    *meets = truth == 1;
    if (result->faults[i]) {
        evaluation_explain(&maker->where, i, error);
        return FAIL_IN(error, "where");
    }
    if (isnan(value))
        return maker->reading->missing != MISSING_ERROR ||
               FAIL(error,
                    "where: a value is missing, so the condition is undecided; --missing drop "
                    "leaves such rows out, and is.na() tests for them");
    return truth == 0 || truth == 1 ||
           FAIL(error, "where: '%.60s' is neither TRUE nor FALSE",
                level ? level : number_format(value).text);
}

static bool choose_rows(struct maker *maker, struct block *block, struct error *error)
{
    struct table *table = maker->sheet.table;
    const struct operand *result =
        maker->where.count ? evaluation_run(&maker->where, block->page, block->first, block->count)
                           : NULL;
    for (uint32_t i = 0; i < block->count; i++) {
        bool meets = true;
        block->failed = i;
        if (result && !meets_condition(maker, i, &meets, error))
            return false;
        if (meets)
            block->chosen[block->chosen_count++] = i;
        else
            *(isnan(result->values[i]) ? &table->dropped : &table->excluded) += 1;
    }
    return true;
}

/* The target becomes the share of successes, and the weight the trials. */
static void combine_counts(const struct sheet *sheet, const struct block *block)
{
    double *shares = sheet_values(sheet, sheet->table->column_count),
           *trials = shares + sheet->stride;
    for (const uint32_t *i = block->chosen; i < block->chosen + block->chosen_count; i++) {
        trials[*i] += shares[*i];
        shares[*i] = trials[*i] == 0 ? 0 : shares[*i] / trials[*i];
    }
}

/* As in R, a row that ends before it starts is one with a gap. */
static bool check_intervals(const struct maker *maker, struct block *block, struct error *error)
{
    size_t slot = 0, kept = 0;
    while (!text_equal(maker->sheet.table->columns[slot].name, START_COLUMN))
        slot++;
    const double *starts = sheet_values(&maker->sheet, slot), *stops = starts + maker->sheet.stride;
    for (size_t k = 0; k < block->chosen_count; k++) {
        size_t i = block->failed = block->chosen[k];
        if (starts[i] < stops[i])
            block->chosen[kept++] = (uint32_t)i;
        else if (maker->reading->missing != MISSING_DROP)
            return FAIL(error,
                        "it stops at %g, which is not after its start at %g; --missing drop leaves "
                        "such rows out",
                        stops[i], starts[i]);
    }
    block->chosen_count = kept;
    return true;
}

static bool copy_block(struct sheet *sheet, struct block *block, struct error *error)
{
    return !sheet->table ||
           (sheet_screen(sheet, block, error) && sheet_append(sheet, block, error));
}

static bool add_block(struct maker *maker, struct block *block, struct error *error)
{
    const struct formula *formula = maker->formula;
    struct table *table = maker->sheet.table;
    if (!choose_rows(maker, block, error) || !copy_block(&maker->unknotted, block, error))
        return false;
    size_t chosen = block->chosen_count;
    if (!sheet_screen(&maker->sheet, block, error) ||
        (formula && formula->start && table->target && !check_intervals(maker, block, error)))
        return false;
    table->dropped += chosen - block->chosen_count;
    if (formula && formula->failures && table->target)
        combine_counts(&maker->sheet, block);
    return sheet_append(&maker->sheet, block, error) && copy_block(&maker->sources, block, error);
}

static bool add_rows(struct maker *maker, struct frame *frame, struct error *error)
{
    struct page_reader page = {.pages = maker->read->pages};
    bool sound = true;
    while (sound && page_next(&page)) {
        for (size_t first = 0; sound && first < page.count; first += maker->sheet.stride) {
            struct block block = {&page, first,
                                  .count = MIN(maker->sheet.stride, page.count - first)};
            if (!(sound = add_block(maker, &block, error)) && block.failed != NOT_FOUND)
                frame->failed_row = page.first + first + block.failed;
        }
        pulse_beat(maker->reading->means.workers.pulse);
    }
    page_reader_free(&page);
    return sound;
}

bool frame_make(struct frame *frame, const struct table *read, const struct reading *reading,
                struct error *error)
{
    const struct recipe *recipe = frame->recipe;
    struct maker maker = {
        .recipe = recipe, .formula = recipe->formula, .reading = reading, .read = read};
    frame->failed_row = NOT_FOUND;
    scope_open(&maker.scope, read, frame->site);
    if (recipe->where.count)
        evaluation_open(&maker.where, syntax_root(&recipe->where), &maker.scope);
    plan_frame(&maker, &frame->table);
    if (frame->keeps_sources)
        plan_sources(&maker, &frame->sources);
    if (maker.formula && !reading->schema)
        plan_unknotted(&maker, &frame->unknotted);
    for (size_t j = 0; j < read->column_count + (read->target != NULL); j++)
        strings_add(&frame->columns, j < read->column_count ? read->columns[j].name : read->target);
    bool sound = check_names(&frame->table, error) && add_rows(&maker, frame, error);
    frame->table.weighted &= !reading->schema; /* every row is scored once */
    frame->sources.dropped = frame->table.dropped;
    frame->sources.excluded = frame->table.excluded;
    sound = sheet_close(&maker.sheet, sound, error);
    sound = sheet_close(&maker.sources, sound, error);
    sound = sheet_close(&maker.unknotted, sound, error);
    evaluation_close(&maker.where);
    scope_close(&maker.scope);
    return sound;
}
