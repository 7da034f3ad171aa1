#include "check.h"

#include "base/bounds.h"
#include "base/random.h"
#include "data/indices.h"

/* From `first` on, in steps of 1 to `longest`. */
static struct indices random_set(uint32_t first, size_t count, uint64_t longest)
{
    struct random random = {first + count};
    struct indices set = {NEW(uint32_t, count), count};
    for (size_t i = 0; i < count; i++)
        set.items[i] = i ? set.items[i - 1] + 1 + (uint32_t)random_below(&random, longest) : first;
    return set;
}

static size_t packed_size(struct indices set)
{
    struct buffer packed = {0};
    struct indices back;
    indices_pack(&set, &packed);
    size_t size = packed.size;
    assert_true(indices_unpack(&back, packed.bytes, size));
    assert_true(back.count == set.count && indices_include(&back, &set));
    indices_free(&back);
    indices_free(&set);
    buffer_free(&packed);
    return size;
}

TEST(a_set_travels_whole_and_compactly)
{
    assert_int_equal(packed_size(random_set(0, 0, 1)), 0);
    assert_in_range(packed_size(random_set(0, 1, 1)), 1, 5);
    assert_in_range(packed_size(random_set(MAX_FEATURES, 1, 1)), 1, 9);
    assert_in_range(packed_size(random_set(1, 123, 1)), 1, 20);
    assert_in_range(packed_size(random_set(1, 30000, 2)), 30000 / 8, 2 * 30000 / 8);
    assert_in_range(packed_size(random_set(7, 20000, 1024)), 20000 * 10 / 8, 20000 * 11 / 8);
}

TEST(an_index_that_is_too_high_is_refused)
{
    struct indices set = random_set(MAX_FEATURES - 1, 3, 1), back;
    struct buffer packed = {0};
    indices_pack(&set, &packed);
    assert_false(indices_unpack(&back, packed.bytes, packed.size));
    indices_free(&back);
    indices_free(&set);
    buffer_free(&packed);
}

TEST(a_set_that_is_cut_short_is_refused)
{
    struct indices set = random_set(5, 300, 40), back;
    struct buffer packed = {0};
    indices_pack(&set, &packed);
    for (size_t size = 1; size < packed.size; size++) {
        assert_false(indices_unpack(&back, packed.bytes, size));
        indices_free(&back);
    }
    indices_free(&set);
    buffer_free(&packed);
}

TEST(members_are_found_at_their_places_and_nothing_else_is)
{
    const uint64_t steps[] = {1, 2, 300};
    for (uint32_t trial = 0; trial < 4 * COUNT_OF(steps); trial++) {
        struct indices set = random_set(trial % 4 * 63, 200, steps[trial / 4]);
        struct index_finder finder = index_finder_open(&set);
        for (uint32_t index = 0, place = 0; index < set.items[set.count - 1] + 200; index++) {
            bool member = place < set.count && set.items[place] == index;
            assert_int_equal(index_find(&finder, index), member ? place++ : NOT_FOUND);
        }
        index_finder_close(&finder);
        indices_free(&set);
    }
}

RUN_TESTS(CASE(a_set_travels_whole_and_compactly), CASE(an_index_that_is_too_high_is_refused),
          CASE(a_set_that_is_cut_short_is_refused),
          CASE(members_are_found_at_their_places_and_nothing_else_is))
