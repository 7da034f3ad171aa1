/* Numbers with separators, and spellings. */
#include <stdio.h>

#include "check.h"
#include "data/cell.h"
#include "data/levels.h"
#include "data/spelling.h"

TEST(a_cell_shows_its_decimal_mark_or_leaves_it_open)
{
    const struct {
        const char *cell;
        enum cell_marks kind;
        double with_point, with_comma; /* 0 if it has no such reading */
    } cases[] = {
        {"8.599,47", CELL_COMMA, 0, 8599.47},      {"-1,200.5", CELL_POINT, -1200.5, 0},
        {"1.200.000", CELL_COMMA, 0, 1200000},     {"12,34,567.5", CELL_POINT, 1234567.5, 0},
        {"1 200", CELL_WHOLE, 1200, 1200},         {"1'200'000", CELL_WHOLE, 1200000, 1200000},
        {"1\u202f200,500", CELL_COMMA, 0, 1200.5}, {"\u22121\u00a0200.25", CELL_POINT, -1200.25, 0},
        {"1\240200", CELL_WHOLE, 1200, 1200},      {"1.234", CELL_EITHER_POINT, 1.234, 1234},
        {"12,000", CELL_EITHER_COMMA, 12000, 12},  {"0.234", CELL_POINT, 0.234, 0},
        {"1234,567", CELL_COMMA, 0, 1234.567},     {"12,34", CELL_COMMA, 0, 12.34},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        double value;
        assert_int_equal(cell_classify(cases[i].cell), cases[i].kind);
        assert_near(cell_read_grouped(cases[i].cell, '.', &value) ? value : 0, cases[i].with_point,
                    0);
        assert_near(cell_read_grouped(cases[i].cell, ',', &value) ? value : 0, cases[i].with_comma,
                    0);
    }
    const char *const irregular[] = {"1 20",      "1 2000",     "1234 567",     "01 200",
                                     "1 200'000", "01.02.2024", "12.34.567",    "1,234,56",
                                     "1,,200",    "1 200 ",     "1,234,56,789", "123,45,678",
                                     "1.200,5,5", ",200.5",     "1.5 200"};
    for (size_t i = 0; i < COUNT_OF(irregular); i++)
        assert_int_equal(cell_classify(irregular[i]), CELL_NO_NUMBER);
}

static struct strings sorted(const char *text)
{
    struct strings list = {0};
    strings_split(&list, text, "|");
    strings_sort(&list, level_compare);
    return list;
}

static void expect(const char *spellings, const char *distinct, const char *kept, const char *near)
{
    struct strings levels = sorted(spellings), twins = sorted(distinct);
    struct spelling_findings found;
    struct buffer text = {0};
    spelling_merge(&levels, &twins, false, &found);
    strings_join(&levels, levels.count, &text);
    assert_string_equal(buffer_text(&text), kept);
    assert_string_equal(buffer_text(&found.near.text), near);
    buffer_free(&text);
    spelling_findings_free(&found);
    strings_free(&levels);
    strings_free(&twins);
}

TEST(twins_merge_unless_a_site_has_both)
{
    expect("male|Male|female|Female", "", "Female, Male", "");
    expect("no|yes|Yes", "", "no, yes", "");
    expect("STRASSE|Straße|ΟΔΟΣ|οδος", "", "STRASSE, ΟΔΟΣ", "");
    expect("AA|Aa|aa|B|b", "AA|Aa", "AA, Aa, B, aa", "");
}

TEST(near_twins_are_named_and_signs_tell_levels_apart)
{
    expect("Day|Day.|Night", "", "Day, Day., Night", "'Day' and 'Day.'");
    expect("day|Ｄａｙ", "", "day, Ｄａｙ", "'day' and 'Ｄａｙ'");
    expect("Koln|Köln|a b|a-b", "", "Koln, Köln, a b, a-b", "'a b' and 'a-b'; 'Koln' and 'Köln'");
    expect("A|A+|A-|<5|>5|-1|1|1.5|15|1-5|か|が", "",
           "-1, 1, 1.5, 15, 1-5, <5, >5, A, A+, A-, か, が", "");
}

/* Work in the square of this would take minutes. */
TEST(the_most_levels_merge_into_one_short_message)
{
    enum { PAIRS = 32768 };
    struct strings levels = {0}, lower = {0}, none = {0};
    struct spelling_findings found;
    for (size_t i = 0; i < 2 * PAIRS; i++) {
        char name[32];
        snprintf(name, sizeof name, "%s%05zu", i < PAIRS ? "É" : "é", i % PAIRS);
        strings_add(&levels, name);
        if (i >= PAIRS)
            strings_add(&lower, name);
    }
    spelling_merge(&levels, &none, false, &found);
    assert_int_equal(levels.count, PAIRS);
    assert_contains(buffer_text(&found.merged.text), "'É00002' and 'é00002'; and 32765 more sets");
    size_t *places = spelling_match(&levels, &lower);
    for (size_t i = 0; i < PAIRS; i++)
        assert_int_equal(places[i], i);
    free(places);
    spelling_findings_free(&found);
    strings_free(&levels);
    strings_free(&lower);
}

RUN_TESTS(CASE(a_cell_shows_its_decimal_mark_or_leaves_it_open),
          CASE(twins_merge_unless_a_site_has_both),
          CASE(near_twins_are_named_and_signs_tell_levels_apart),
          CASE(the_most_levels_merge_into_one_short_message))
