#include <float.h>

#include "base/bounds.h"
#include "base/bytes.h"
#include "base/vector.h"
#include "check.h"
#include "codec/chunk.h"

enum { MOST = 3000 };

static const char *const codecs[] = {
    "f64",        "f32",          "bits:1",        "bits:5",   "bits:32",  "round:0.25",
    "round:1e-9", "sparse:1",     "sparse:7",      "digits:1", "digits:6", "digits:15",
    "digits:17",  "bounded:0.01", "bounded:1e-12", "top:1",    "top:200"};

static struct codec named(const char *text)
{
    struct codec codec;
    struct error error;
    assert_works(codec_parse(text, &codec, &error));
    return codec;
}

/* Sends the values through chunks, last first when they are independent, into `heard`, which
 * holds the previous ones. Returns the bytes. */
static size_t transmit(const struct codec *codec, size_t n, const double *values, bool differenced,
                       struct random *random, double *heard)
{
    static int64_t codes[MOST];
    static double coded[MOST], previous[MOST];
    static uint8_t chunks[MOST][MAX_PIECE_BYTES];
    size_t sizes[MOST], count = 0, total = 0, decoded = 0;
    vector_copy(n, previous, heard);
    struct coded_vector vector = {5,     n,     quantize(codec, n, values, random, codes, coded),
                                  codes, coded, differenced ? previous : NULL};
    for (size_t offset = 0; offset < n; count++)
        total += sizes[count] = chunk_write(&vector, &offset, chunks[count], MAX_PIECE_BYTES);
    while (count--) {
        size_t offset = 0;
        assert_in_range(sizes[count], 1, MAX_PIECE_BYTES);
        assert_int_equal(chunk_slot(chunks[count]), 5);
        decoded += chunk_read(chunks[count], sizes[count], n, &offset, heard);
    }
    assert_int_equal(decoded, n);
    for (size_t i = 0; i < n; i++)
        assert_true(heard[i] == coded[i] && isfinite(heard[i]));
    return total;
}

static void draw(struct random *random, size_t n, double scale, double *values)
{
    for (size_t i = 0; i < n; i++)
        values[i] = random_below(random, 5) ? scale * random_normal(random) : 0;
}

/* What each codec promises of any one value. */
static double bound_for(const struct codec *codec, size_t n, const double *values, size_t i)
{
    double peak = vector_peak(n, values), slack = 4 * DBL_EPSILON * peak + 4 * DBL_TRUE_MIN;
    switch (codec->kind) {
    case CODEC_F32:
        return fabs(values[i]) * FLT_EPSILON + peak * FLT_EPSILON;
    case CODEC_BITS:
        return peak / (ldexp(1, (int)codec->count) - 1) * 2 + slack;
    case CODEC_TOP:
        return fabs(values[i]) + slack;
    case CODEC_SPARSE:
        return fmax(fabs(values[i]), peak / (double)codec->count) + slack;
    case CODEC_DIGITS:
        return fabs(values[i]) * (5 * pow(10, -(double)codec->count) + 40 * DBL_EPSILON) +
               4 * DBL_TRUE_MIN;
    default:
        return codec->size + (codec->kind == CODEC_ROUND ? slack : 0);
    }
}

TEST(receivers_decode_what_the_sender_holds_within_the_bound_at_any_size)
{
    static double values[MOST], heard[MOST];
    const double extremes[] = {DBL_MAX, -DBL_MAX, DBL_MIN,   DBL_TRUE_MIN, 0x1p51,
                               -0x1p63, 1e39,     9.9999999, 1e-300};
    for (uint64_t seed = 0; seed < 1500; seed++) {
        struct random random = random_stream(seed, RANDOM_DATA, 0);
        struct codec codec = named(codecs[seed % COUNT_OF(codecs)]);
        size_t n = 1 + random_below(&random, seed % 7 ? 40 : MOST);
        for (int repeat = 0; repeat < 3; repeat++) {
            draw(&random, n, pow(10, random_normal(&random) * (seed % 4 ? 3 : 60)), values);
            if (!random_below(&random, 4))
                values[random_below(&random, n)] =
                    extremes[random_below(&random, COUNT_OF(extremes))];
            transmit(&codec, n, values, repeat > 0, &random, heard);
            for (size_t i = 0; i < MIN(n, 40); i++)
                assert_near(heard[i], values[i], bound_for(&codec, n, values, i));
            if (codec.kind == CODEC_BOUNDED)
                assert_true(vector_distance(n, heard, values) <= codec.size);
        }
    }
}

TEST(the_bounded_codec_holds_in_its_worst_case)
{
    double values[64], heard[64] = {0};
    for (int i = 0; i < 200; i++) {
        struct codec codec = {.kind = CODEC_BOUNDED, .size = pow(2, i / 8.0 - 12)};
        for (int exponent = -16; exponent < 16; exponent++) {
            for (size_t j = 0; j < 64; j++)
                values[j] = ldexp(1.5, exponent);
            transmit(&codec, 64, values, false, NULL, heard);
            assert_true(vector_distance(64, heard, values) <= codec.size);
        }
    }
}

TEST(the_random_codecs_are_unbiased)
{
    enum { N = 6, DRAWS = 40000 };
    const char *const unbiased[] = {"bits:1",    "bits:3",   "round:1",
                                    "round:0.3", "sparse:1", "sparse:4"};
    const double values[N] = {0.1, -0.35, 0.77, -1.9, 1.25, 0};
    for (size_t c = 0; c < COUNT_OF(unbiased); c++) {
        struct codec codec = named(unbiased[c]);
        struct random random = random_stream(c, RANDOM_CODEC, 0);
        double sums[N] = {0}, squares[N] = {0}, coded[N];
        int64_t codes[N];
        for (size_t draw = 0; draw < DRAWS; draw++) {
            quantize(&codec, N, values, &random, codes, coded);
            for (size_t i = 0; i < N; i++) {
                sums[i] += coded[i] - values[i];
                squares[i] += (coded[i] - values[i]) * (coded[i] - values[i]);
            }
        }
        assert_true(squares[0] > 0);
        for (size_t i = 0; i < N; i++)
            assert_near(sums[i], 0, 4.5 * sqrt(squares[i]) + 1e-9);
    }
}

TEST(digits_round_to_nearest_and_grow)
{
    const double values[] = {123.456, -0.0098765, 999.6, 0, 1e-5},
                 wanted[] = {123, -0.00988, 1000, 0, 1e-5};
    double heard[5] = {0};
    struct codec codec = named("digits:3,2,10");
    transmit(&codec, 5, values, false, NULL, heard);
    assert_memory_equal(heard, wanted, sizeof wanted);
    assert_int_equal(codec_at(&codec, 10).count, 3);
    assert_int_equal(codec_at(&codec, 11).count, 5);
}

TEST(the_bytes_really_shrink)
{
    static double values[MOST], heard[MOST];
    const struct {
        const char *codec;
        double bits;
    } cases[] = {{"f64", 64.5},     {"f32", 32.5},      {"bits:4", 4.2}, {"round:1", 2.4},
                 {"sparse:8", 3.6}, {"digits:3", 14.5}, {"top:30", 0.7}};
    struct random random = {3};
    draw(&random, MOST, 1, values);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct codec codec = named(cases[i].codec);
        assert_in_range(transmit(&codec, MOST, values, false, &random, heard), 1,
                        (size_t)(cases[i].bits * MOST / 8));
    }
    struct codec fine = named("bounded:1e-6");
    assert_true(transmit(&fine, MOST, values, false, &random, heard) > 2 * (size_t)MOST);
    values[17] += 1;
    assert_in_range(transmit(&fine, MOST, values, true, &random, heard), 1, 60);
}

/* Runs of one value, broken more or less often by integers of up to `bits` bits. */
static struct coded_vector draw_integers(struct random *random, int64_t *codes)
{
    size_t n = 1 + random_below(random, MOST), rarity = 1 + random_below(random, 500) / 100 * 9;
    uint64_t bits = 1 + random_below(random, 52), spread = 1 + random_below(random, bits);
    int64_t usual = random_below(random, 4) == 0;
    rarity = random_below(random, 8) ? rarity : n;
    for (size_t i = 0; i < n; i++)
        codes[i] =
            random_below(random, rarity)
                ? usual
                : unzigzag(random_bits(random) >> (64 - bits + random_below(random, spread)));
    return (struct coded_vector){.size = n, .grid = grid_binary(0), .codes = codes};
}

TEST(any_integers_survive_in_any_room_and_a_cut_chunk_is_refused)
{
    static int64_t codes[MOST];
    static double heard[MOST];
    uint8_t chunk[MAX_PIECE_BYTES];
    for (uint64_t seed = 0; seed < 1500; seed++) {
        struct random random = {seed};
        struct coded_vector vector = draw_integers(&random, codes);
        for (size_t written = 0, read = 0; written < vector.size;) {
            size_t room = MAX_PIECE_BYTES - random_below(&random, 2 * MAX_PIECE_BYTES / 3);
            size_t size = chunk_write(&vector, &written, chunk, room);
            assert_in_range(size, written < vector.size ? room / 2 : 1, room);
            assert_false(chunk_read(chunk, size - 1, vector.size, &(size_t){read}, heard));
            assert_true(chunk_read(chunk, size, vector.size, &read, heard));
            assert_int_equal(read, written);
        }
        for (size_t i = 0; i < vector.size; i++)
            assert_true(heard[i] == (double)codes[i]);
    }
}

TEST(a_damaged_chunk_stays_within_its_vector)
{
    static int64_t codes[MOST];
    uint8_t chunk[MAX_PIECE_BYTES];
    for (uint64_t seed = 0; seed < 1000; seed++) {
        struct random random = {seed};
        struct coded_vector vector = draw_integers(&random, codes);
        size_t size = chunk_write(&vector, &(size_t){0}, chunk, sizeof chunk);
        double *heard = NEW(double, vector.size + 1);
        for (size_t flips = 0, offset = 0; flips < 10; flips++, offset = 0) {
            chunk[random_below(&random, size)] ^= (uint8_t)(1 << random_below(&random, 8));
            chunk_read(chunk, size, vector.size, &offset, heard);
            assert_true(offset <= vector.size && heard[vector.size] == 0);
        }
        free(heard);
    }
}

TEST(top_keeps_the_largest_entries_and_of_ties_the_earlier)
{
    enum { N = 7 };
    const double given[N] = {0.5, -3, 2, 1e-9, -2, 2, 0};
    const size_t ranks[N] = {5, 1, 2, 6, 3, 4, 7};
    struct random random = {1};
    for (uint64_t count = 1; count <= N + 1; count++) {
        int64_t steps[N];
        double kept[N];
        quantize(&(struct codec){CODEC_TOP, .count = count}, N, given, &random, steps, kept);
        for (size_t i = 0; i < N; i++)
            assert_true(fabs(kept[i] - (ranks[i] <= count ? given[i] : 0)) < 1e-14);
    }
}

/* Worked out from docs/protocol.md. Lowest first, the bits are 0 0100000 (two items), 1 (sparse),
 * 1 10 0 (Rice, order 1) 1 001 0 1 (the numbers 0 and 5), and 1 00 1 (exponential, order 0) 01 001
 * 1 10 (the gaps 2 and 4). */
TEST(a_chunk_is_read_as_the_manual_says)
{
    const uint8_t chunk[] = {0x80 | FORM_BINARY, 2, 0x04, 0x27, 0x4d, 0x39};
    const double wanted[] = {0, 0, -2, 0, 0, 0, 0, 6, 0};
    double heard[COUNT_OF(wanted)];
    assert_true(chunk_read(chunk, sizeof chunk, COUNT_OF(wanted), &(size_t){0}, heard));
    assert_memory_equal(heard, wanted, sizeof wanted);
}

TEST(nan_and_garbage_are_never_accepted)
{
    uint8_t chunk[40] = {0x80 | FORM_F64};
    double values[4] = {0};
    const double bad[] = {NAN, INFINITY};
    for (size_t i = 0, offset = 0; i < COUNT_OF(bad); i++, offset = 0) {
        bytes_put_double(chunk + 1, bad[i]);
        assert_int_equal(chunk_read(chunk, 9, 1, &offset, values), 0);
    }
    struct random random = {9};
    for (size_t round = 0, offset = 0; round < 200000; round++, offset = 0) {
        for (size_t i = 0; i < sizeof chunk; i++)
            chunk[i] = (uint8_t)(random_bits(&random) >> random_below(&random, 2) * 62);
        vector_zero(4, values);
        if (chunk_read(chunk, 1 + random_below(&random, sizeof chunk), 4, &offset, values))
            assert_true(vector_is_finite(4, values) && offset <= 4);
    }
}

TEST(a_bad_name_says_how_it_is_written)
{
    const char *const cases[][2] = {
        {"zip", "not one of"},    {"bits", "bits:B"},       {"bits:33", "1 to 32"},
        {"f64:1", "written f64"}, {"round:0", "too small"}, {"digits:2,1", "one number or three"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct codec codec;
        struct error error;
        assert_false(codec_parse(cases[i][0], &codec, &error));
        assert_contains(error.text, cases[i][1]);
    }
}

RUN_TESTS(CASE(receivers_decode_what_the_sender_holds_within_the_bound_at_any_size),
          CASE(the_bounded_codec_holds_in_its_worst_case), CASE(the_random_codecs_are_unbiased),
          CASE(digits_round_to_nearest_and_grow), CASE(the_bytes_really_shrink),
          CASE(any_integers_survive_in_any_room_and_a_cut_chunk_is_refused),
          CASE(a_damaged_chunk_stays_within_its_vector),
          CASE(top_keeps_the_largest_entries_and_of_ties_the_earlier),
          CASE(a_chunk_is_read_as_the_manual_says), CASE(nan_and_garbage_are_never_accepted),
          CASE(a_bad_name_says_how_it_is_written))
