/* Seeded awkward files. The quick reader, a recast and an update must each give just what one plain
 * reading of the whole file does. Its arguments may give how many seeds, and a pattern of tests. */
#include <stdio.h>
#include <stdlib.h>

#include "alike.h"
#include "base/random.h"
#include "check.h"

enum { MOST_COLUMNS = 7 };
enum kind { WHOLE, DECIMAL, LONG, SMALL_COUNT, WORD, FREE_TEXT, KINDS };

static uint64_t seeds = 1000;

struct sheet {
    struct random random;
    size_t width;
    enum kind kinds[MOST_COLUMNS];
    char delimiter, decimal;
    const char *line_end;
    double oddities, mistakes, gaps, quotes; /* the chance of each, for a cell */
};

static bool happens(struct random *random, double chance)
{
    return random_uniform(random) < chance;
}

#define ONE_OF(random, ...)                                                                        \
    ((const char *[]){__VA_ARGS__})[random_below(random, COUNT_OF(((const char *[]){__VA_ARGS__})))]

static void print_number(struct sheet *sheet, enum kind kind, struct buffer *out)
{
    struct random *random = &sheet->random;
    double value = random_normal(random) * (double[]){1, 1e-4, 1e3, 1e9}[random_below(random, 4)];
    if (kind == SMALL_COUNT)
        buffer_print(out, "%zu", random_below(random, 4));
    else if (happens(random, sheet->oddities))
        buffer_print(out, "%s",
                     ONE_OF(random, "+5", "-0", "-0.00", "1e5", "2.5E-7", ".5", "5.", "007", "-999",
                            "12345678901234567890123", "0.000000000000000000000000000012",
                            "1.234"));
    else
        buffer_print(out, kind == WHOLE ? "%.0f" : kind == LONG ? "%.17g" : "%.2f", value);
    for (char *c = buffer_text(out); *c; c++)
        *c = (char)(*c == '.' ? sheet->decimal : *c);
}

static void print_cell(struct sheet *sheet, enum kind kind, struct buffer *out)
{
    struct random *random = &sheet->random;
    struct buffer cell = {0};
    if (happens(random, sheet->mistakes))
        buffer_print(
            &cell, "%s",
            ONE_OF(random, "x", "1,234", "1 200", "12%", "-", "1..2", "inf", "3", "\x81", "-1"));
    else if (happens(random, sheet->gaps))
        buffer_print(&cell, "%s", ONE_OF(random, "", "NA", "?", "null", "."));
    else if (kind == FREE_TEXT)
        buffer_print(&cell, "%s",
                     ONE_OF(random, "a,b;c", "two\nlines", "say \"so\"", "1,2,3\n4,5,6\n", "\"",
                            "end\\", "c\rd", "ok"));
    else if (kind == WORD)
        buffer_print(
            &cell, "%s",
            happens(random, sheet->oddities)
                ? ONE_OF(random, "K\xc3\xb6ln", "K\xf6ln", "Total", "\xc2\xa0pad", "sum", "a b")
                : ONE_OF(random, "north", "south", "g.1", "NB"));
    else
        print_number(sheet, kind, &cell);
    const char *text = buffer_text(&cell), *padding = happens(random, sheet->oddities) ? " " : "";
    bool quoted = happens(random, sheet->quotes) || strpbrk(text, "\"\n\r") ||
                  strchr(text, sheet->delimiter) || (sheet->delimiter == ' ' && !*text);
    buffer_print(out, "%s%s", padding, quoted ? "\"" : "");
    for (const char *c = text; *c; c++)
        buffer_print(out, *c == '"' ? "\"\"" : "%c", *c);
    buffer_print(out, "%s%s", quoted && !happens(random, sheet->mistakes / 4) ? "\"" : "", padding);
    buffer_free(&cell);
}

static void print_row(struct sheet *sheet, struct buffer *out)
{
    struct random *random = &sheet->random;
    bool is_empty = happens(random, sheet->oddities / 8);
    size_t width = sheet->width - happens(random, sheet->mistakes);
    for (size_t j = 0; j < width; j++) {
        if (j)
            buffer_append(out, &sheet->delimiter, 1);
        if (!is_empty)
            print_cell(sheet, sheet->kinds[j], out);
    }
    if (happens(random, sheet->oddities))
        buffer_append(out, &sheet->delimiter, 1);
    buffer_print(out, "%s%s", sheet->line_end,
                 happens(random, sheet->oddities) ? sheet->line_end : "");
}

/* Writes the header. The last column suits any target. */
static struct sheet start_sheet(uint64_t seed, struct buffer *out)
{
    struct sheet sheet = {.random = random_stream(seed, RANDOM_DATA, 0)};
    struct random *random = &sheet.random;
    sheet.width = 3 + random_below(random, MOST_COLUMNS - 2);
    sheet.delimiter = ",,;\t| "[random_below(random, 6)];
    sheet.decimal = sheet.delimiter != ',' && happens(random, 0.4) ? ',' : '.';
    sheet.line_end = ONE_OF(random, "\n", "\n", "\r\n", "\r");
    sheet.oddities = (double[]){0, 0.01, 0.2}[random_below(random, 3)];
    sheet.mistakes = happens(random, 0.25) ? 0.002 : 0;
    sheet.gaps = (double[]){0, 0, 0.03}[random_below(random, 3)];
    sheet.quotes = (double[]){0, 0.05, 1}[random_below(random, 3)];
    for (size_t j = 0; j < sheet.width; j++) {
        sheet.kinds[j] = j + 1 < sheet.width ? (enum kind)random_below(random, KINDS) : SMALL_COUNT;
        buffer_print(out, "%c%s", (char)('a' + j),
                     j + 1 < sheet.width ? (char[]){sheet.delimiter, 0} : sheet.line_end);
    }
    return sheet;
}

static struct reading draw_reading(struct random *random)
{
    struct reading reading = {.target = ONE_OF(random, "", "", "", "a"),
                              .ignore = ONE_OF(random, "", "", "b"),
                              .categorical = ONE_OF(random, "", "", "", "b"),
                              .weights = ONE_OF(random, "", "", "", "", "", "c"),
                              .missing = (enum missing)random_below(random, MISSING_KEEP + 1),
                              .means = {.keep_lines = happens(random, 0.5)}};
    reading.no_target = reading.missing == MISSING_KEEP;
    reading.by = reading.no_target ? ONE_OF(random, "", "b", "c") : NULL;
    reading.target_is_class = !reading.no_target && happens(random, 0.4);
    reading.target_is_count =
        !reading.no_target && !reading.target_is_class && happens(random, 0.3);
    return reading;
}

/* The path lasts until the tests end. */
static const char *write_sheet(struct sheet *sheet, struct buffer *text, size_t rows)
{
    for (size_t i = 0; i < rows; i++)
        print_row(sheet, text);
    const char *path = check_bytes("sheet.csv", text->bytes, text->size);
    buffer_free(text);
    return path;
}

static void assert_alike(const char *difference, uint64_t seed)
{
    if (difference)
        fail_msg("seed %llu: they differ in %s", (unsigned long long)seed, difference);
}

TEST(the_quick_reader_agrees_with_the_plain_one)
{
    uint64_t read = 0;
    for (uint64_t seed = 0; seed < seeds; seed++) {
        struct buffer text = {0};
        struct sheet sheet = start_sheet(seed, &text);
        struct random *random = &sheet.random;
        const char *path = write_sheet(&sheet, &text, seed % 50 ? 260 : 6000);
        struct reading reading = draw_reading(random);
        reading.missing_codes = ONE_OF(random, "", "", "-999,NB");
        size_t window = (size_t[]){0, 40, 700, 30000}[random_below(random, 4)];
        bool was_read;
        assert_alike(readers_differ(path, reading, seed % 3,
                                    window + (window ? random_below(random, 64) : 0),
                                    1 + random_below(random, 5), &was_read),
                     seed);
        read += was_read;
    }
    assert_in_range(read, seeds / 4, seeds - seeds / 4);
}

TEST(a_recast_table_is_the_one_that_reading_gives)
{
    uint64_t recast = 0;
    for (uint64_t seed = 0; seed < seeds; seed++) {
        struct buffer text = {0};
        struct sheet sheet = start_sheet(seed, &text);
        const char *path = write_sheet(&sheet, &text, seed % 100 ? 60 : 5000);
        struct reading first = draw_reading(&sheet.random), second = draw_reading(&sheet.random);
        bool was_recast;
        assert_alike(recast_differs(path, &first, &second, &was_recast), seed);
        recast += was_recast;
    }
    assert_in_range(recast, seeds / 10, seeds);
}

TEST(so_it_is_where_the_columns_of_numbers_decide_the_decimal_mark)
{
    const char *path = check_file("marks.csv", "x;y\n1;0\n2.5;1\n3;0,\n");
    struct reading first = {.target = "", .categorical = "", .weights = "", .ignore = ""};
    struct reading second = first;
    second.target_is_class = true;
    bool was_recast;
    assert_alike(recast_differs(path, &first, &second, &was_recast), 0);
}

static bool always_growing(void *context, struct data_file *file)
{
    (void)context;
    (void)file;
    return true;
}

/* Returns how many updates took no new reading. */
static size_t append_in_steps(uint64_t seed, struct sheet *sheet, const struct buffer *text)
{
    struct reading reading = draw_reading(&sheet->random);
    struct feed feed = {0};
    struct error error;
    const char *path = check_file("log.csv", "");
    FILE *log = fopen(path, "ae");
    size_t updates = 0;
    bool has_feed = false;
    reading.means.is_growing = always_growing;
    for (size_t done = 0; done < text->size;) {
        size_t step = 1 + random_below(&sheet->random, text->size / 3);
        done += fwrite(text->bytes + done, 1, MIN(step, text->size - done), log);
        fflush(log);
        if (has_feed && feed_update(&feed, &reading.means, true)) {
            struct table whole;
            assert_alike(table_read(&whole, path, &reading, &error)
                             ? tables_differ(&feed.table, &whole)
                             : error.text,
                         seed);
            table_free(&whole);
            updates++;
            continue;
        }
        feed_free(&feed);
        has_feed = feed_read(&feed, path, &reading, &error);
    }
    feed_free(&feed);
    fclose(log);
    return updates;
}

TEST(a_file_that_is_appended_to_at_any_byte_gives_the_table_of_its_whole_rows)
{
    uint64_t updates = 0;
    for (uint64_t seed = 0; seed < seeds / 5; seed++) {
        struct buffer text = {0};
        struct sheet sheet = start_sheet(seed, &text);
        for (size_t i = 0, rows = (size_t[]){30, 700, 700, 6000}[seed % 20 ? seed % 3 : 3];
             i < rows; i++)
            print_row(&sheet, &text);
        updates += append_in_steps(seed, &sheet, &text);
        buffer_free(&text);
    }
    assert_in_range(updates, seeds / 5, 10 * seeds);
}

TEST(a_file_that_is_written_anew_and_longer_is_not_taken_for_one_that_grew)
{
    struct reading reading = {.target = "", .ignore = "", .categorical = "", .weights = ""};
    struct error error;
    for (int changed = 0; changed <= 1; changed++) {
        struct feed feed;
        const char *path = check_file("log.csv", "x,y\n1,2\n3,4\n");
        assert_true(feed_read(&feed, path, &reading, &error));
        FILE *log = fopen(path, "r+e");
        fputs(changed ? "x,y\n1,2\n3,5\n6,7\n" : "x,y\n1,2\n3,4\n6,7\n", log);
        fclose(log);
        assert_int_equal(feed_update(&feed, &reading.means, true), !changed);
        feed_free(&feed);
    }
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        CASE(the_quick_reader_agrees_with_the_plain_one),
        CASE(a_recast_table_is_the_one_that_reading_gives),
        CASE(so_it_is_where_the_columns_of_numbers_decide_the_decimal_mark),
        CASE(a_file_that_is_appended_to_at_any_byte_gives_the_table_of_its_whole_rows),
        CASE(a_file_that_is_written_anew_and_longer_is_not_taken_for_one_that_grew)};
    if (count > 2)
        cmocka_set_test_filter(arguments[2]);
    seeds = count > 1 ? strtoull(arguments[1], NULL, 10) : seeds;
    return cmocka_run_group_tests(tests, check_set_up, check_tear_down) != 0;
}
