#include "data/recast.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "data/cell.h"
#include "data/libsvm.h"

/* From a stored column of the old table to one of the new. */
struct conversion {
    size_t from, to;
    const struct levels *old_levels; /* NULL for numbers */
    struct levels *levels;           /* likewise */
    enum gap_effect on_gap;
    bool no_negatives;
    size_t most_levels;
    struct column *column; /* if its values decide its type */
    size_t line;

    struct dictionary known; /* from an old value to its level */
};

struct recasting {
    const struct intake *from;
    struct intake to;
    struct conversion *conversions;
    size_t count;
};

static const struct levels *levels_of(const struct intake *intake, size_t name)
{
    const struct table *table = intake->table;
    const struct levels *levels = intake->roles[name] < ROLE_IGNORED
                                      ? &table->columns[intake->slots[name]].levels
                                      : &table->labels;
    return intake->roles[name] != ROLE_WEIGHT && levels->names.count ? levels : NULL;
}

/* Whether the levels are all words; or all whole numbers that were spelled as their names are,
 * which any decimal mark reads alike. */
static bool are_plain(const struct levels *levels, bool *are_numbers)
{
    const struct strings *names = &levels->names;
    for (size_t i = 0; i < names->count; i++) {
        const char *name = names->items[i];
        double value;
        bool is_number = number_read(name, &value);
        if ((i && is_number != *are_numbers) ||
            (is_number ? strpbrk(name, ".e") || fabs(value) >= SHORTEST_LONG_CODE
                       : cell_resembles_number(name)))
            return false;
        *are_numbers = is_number;
    }
    return !*are_numbers || levels->spellings.count == names->count;
}

static bool add_conversion(struct recasting *recasting, size_t j, bool is_group)
{
    const struct intake *from = recasting->from;
    struct intake *to = &recasting->to;
    struct table *table = to->table;
    enum column_role role = to->roles[j], old_role = from->roles[j];
    if (old_role == ROLE_IGNORED || role == ROLE_DATE || old_role == ROLE_DATE)
        return false;
    struct column *column = role < ROLE_IGNORED && !is_group ? &table->columns[to->slots[j]] : NULL;
    const struct levels *old_levels = levels_of(from, j);
    bool is_level = is_group || !intake_holds_quantities(to, j), are_numbers = false;
    bool is_recast = role != old_role || is_level == intake_holds_quantities(from, j);
    if (old_levels && is_recast && (!is_level || role == ROLE_TARGET) &&
        !are_plain(old_levels, &are_numbers))
        return false;
    if (old_levels && !is_level && !are_numbers && !column)
        return false;
    is_level |= old_levels && !are_numbers;
    size_t line = old_role < ROLE_IGNORED ? from->table->columns[from->slots[j]].line : 0;
    recasting->conversions[recasting->count++] = (struct conversion){
        .from = from->slots[j],
        .to = is_group ? table->column_count : to->slots[j],
        .old_levels = old_levels,
        .levels = !is_level ? NULL
                  : column  ? &column->levels
                            : &table->labels,
        .on_gap = is_group ? GAP_STAYS : intake_gap_effect(to, j),
        .no_negatives = role == ROLE_WEIGHT || (role == ROLE_TARGET && to->target_is_count),
        .most_levels = column     ? MAX_LEVELS
                       : is_group ? MAX_GROUPS
                                  : MAX_LABELS,
        .column = column && column->type == COLUMN_EMPTY ? column : NULL,
        .line = line ? line : MAX(from->table->body_line, 1)};
    return true;
}

/* Rows that the old table lacks must be just those that the new one would drop. */
static bool has_the_rows(const struct recasting *recasting)
{
    const struct intake *from = recasting->from, *to = &recasting->to;
    for (size_t j = 0; from->table->dropped && j < from->names.count; j++)
        if (from->roles[j] != ROLE_IGNORED && intake_gap_effect(from, j) == GAP_DROPS &&
            (to->roles[j] == ROLE_IGNORED || intake_gap_effect(to, j) != GAP_DROPS))
            return false;
    if (to->table->keeps_gaps) /* a row of empty cells is a row only where gaps are counted */
        return !from->passed_empty_rows;
    return !from->table->keeps_gaps || !(from->table->has_empty_rows || from->table->dropped);
}

static bool plan_named(struct recasting *recasting, const struct reading *reading)
{
    const struct intake *from = recasting->from;
    struct intake *to = &recasting->to;
    struct error unused;
    strings_add_all(&to->names, &from->names);
    to->has_header = from->has_header;
    to->has_row_names = from->has_row_names;
    bool sound = intake_name_columns(to, reading, &unused) && has_the_rows(recasting);
    for (size_t j = 0; sound && j < to->names.count; j++)
        sound = to->roles[j] == ROLE_IGNORED || add_conversion(recasting, j, false);
    return sound && (to->by == NOT_FOUND || add_conversion(recasting, to->by, true));
}

/* Only the labels can differ, and they are numbers in any case. */
static bool plan_sparse(struct recasting *recasting, const struct reading *reading)
{
    const struct table *old = recasting->from->table;
    struct table *table = recasting->to.table;
    struct error unused;
    recasting->conversions[recasting->count++] =
        (struct conversion){.old_levels = old->labels.names.count ? &old->labels : NULL,
                            .levels = reading->target_is_class ? &table->labels : NULL,
                            .no_negatives = reading->target_is_count,
                            .most_levels = MAX_LABELS};
    table->index_limit = old->index_limit;
    return libsvm_start(&recasting->to, reading, &unused) &&
           (!old->dropped || reading->missing == recasting->from->missing);
}

/* Values */

static bool convert_value(struct conversion *conversion, double *value)
{
    const struct levels *old = conversion->old_levels;
    if (!conversion->levels)
        return (!old || number_read(old->names.items[(size_t)*value], value)) &&
               (!conversion->no_negatives || *value >= 0);
    size_t level = dictionary_find(&conversion->known, value, sizeof *value);
    if (level == NOT_FOUND) {
        if (!old && fabs(*value) >= SHORTEST_LONG_CODE)
            return false;
        level = levels_number(conversion->levels,
                              old ? old->names.items[(size_t)*value] : number_format(*value).text);
        dictionary_add(&conversion->known, value, sizeof *value, level);
    }
    *value = (double)level;
    return level < conversion->most_levels;
}

static bool convert_column(struct conversion *conversion, const struct piece *piece, double *values)
{
    bool changes = conversion->levels || conversion->old_levels || conversion->no_negatives;
    for (size_t i = 0; (changes || conversion->column) && i < piece->count; i++) {
        double *value = &values[piece->chosen[i]];
        if (isnan(*value))
            continue;
        if (!convert_value(conversion, value))
            return false;
        if (conversion->column) {
            conversion->column->type = conversion->levels ? COLUMN_CATEGORY : COLUMN_NUMBER;
            conversion->column->line = conversion->line;
        }
        conversion->column = NULL;
    }
    return true;
}

/* Leaves the page's values in `values`, by slot, and the rows that stay in `chosen`. */
static bool convert_page(struct recasting *recasting, const struct page_reader *page,
                         double *values, uint32_t *chosen, struct piece *piece)
{
    struct conversion *conversion, *end = recasting->conversions + recasting->count;
    bool drops[MOST_PAGE_ROWS] = {false}, fails = false;
    for (size_t i = 0; i < page->count; i++)
        values[recasting->to.table->column_count * page->count + i] = NAN;
    for (conversion = recasting->conversions; conversion < end; conversion++) {
        double *own = values + conversion->to * page->count;
        page_read(page, conversion->from, own);
        for (size_t i = 0; conversion->on_gap == GAP_DROPS && i < page->count; i++)
            drops[i] |= isnan(own[i]) != 0;
        for (size_t i = 0; conversion->on_gap == GAP_FAILS && i < page->count; i++)
            fails |= isnan(own[i]) != 0;
    }
    *piece = (struct piece){values, page->count, 0, chosen};
    for (uint32_t i = 0; i < page->count; i++)
        if (!drops[i])
            chosen[piece->count++] = i;
    for (conversion = recasting->conversions; !fails && conversion < end; conversion++)
        fails = !convert_column(conversion, piece, values + conversion->to * page->count);
    piece->chosen = piece->count == page->count ? NULL : chosen;
    return !fails;
}

static bool convert_pages(struct recasting *recasting)
{
    struct table *table = recasting->to.table;
    struct page_reader page = {.pages = recasting->from->table->pages};
    double *values = NEW(double, table->pages->columns *page.pages->list[0].count + MOST_PAGE_ROWS);
    uint32_t chosen[MOST_PAGE_ROWS];
    struct piece piece;
    bool sound = true;
    while (sound && page_next(&page) &&
           (sound = convert_page(recasting, &page, values, chosen, &piece))) {
        pages_add_chosen(table->pages, &page, &piece);
        table->row_count += piece.count;
        table->dropped += page.count - piece.count;
        pulse_beat(recasting->to.means.workers.pulse);
    }
    page_reader_free(&page);
    free(values);
    return sound;
}

static void inherit(struct table *table, const struct table *old)
{
    table->file_count = old->file_count;
    table->database = old->database;
    table->dialect = old->dialect;
    table->header_line = old->header_line;
    table->dropped += old->dropped;
    table->has_empty_rows = old->has_empty_rows;
    for (size_t kind = 0; kind < NOTE_KINDS; kind++)
        if (old->notes[kind] && !note_follows_rows((enum note_kind)kind))
            text_replace(&table->notes[kind], old->notes[kind]);
}

bool table_recast(struct table *table, const struct intake *from, const struct reading *reading)
{
    const struct table *old = from->table;
    struct recasting recasting = {.from = from,
                                  .conversions = NEW(struct conversion, from->names.count + 1)};
    struct error unused;
    size_t levels = 0;
    bool sound =
        intake_start(&recasting.to, table, old->path, reading, &unused) && old->row_count &&
        !from->for_model && !reading->schema && !recasting.to.target_is_positive &&
        !from->had_separators && !from->marks_follow_roles && !old->notes[NOTE_DECIMAL] &&
        (old->columns ? plan_named : plan_sparse)(&recasting, reading) && convert_pages(&recasting);
    for (struct conversion *each = recasting.conversions;
         each < recasting.conversions + recasting.count; each++) {
        if (each->levels && each->old_levels)
            levels_inherit_guesses(each->levels, each->old_levels);
        levels += each->levels && each->levels != &table->labels ? each->levels->names.count : 0;
        dictionary_free(&each->known);
    }
    sound &=
        !table->dropped || !old->notes[NOTE_GUESSED_ENCODING]; /* on rows that are gone, perhaps */
    free(recasting.conversions);
    intake_free(&recasting.to);
    inherit(table, old);
    return sound && levels <= MAX_ALL_LEVELS && table_finish(table, &unused);
}
