/* The convergence curve, and the time left. */
#include "base/bounds.h"
#include "base/clock.h"
#include "check.h"
#include "node/curve.h"

/* An iteration takes a millisecond, and a decade 20,000 of them. */
static struct figures after(uint64_t iterations)
{
    return (struct figures){.iterations = iterations,
                            .solve_us = iterations * MILLISECOND_US,
                            .gradient_ratio = pow(10, -(double)iterations / 20000)};
}

static struct curve follow(uint64_t last, uint64_t stride)
{
    struct curve curve = {0};
    for (uint64_t k = 0; k <= last; k += stride) {
        struct figures figures = after(k);
        curve_add(&curve, &figures);
    }
    return curve;
}

static void a_long_fit_keeps_its_ends_and_even_gaps(void **state)
{
    (void)state;
    struct curve curve = follow(100000, 1);
    assert_in_range(curve.count, MAX_CURVE_POINTS / 2, MAX_CURVE_POINTS);
    assert_int_equal(curve.points[0].iteration, 0);
    assert_int_equal(curve.points[curve.count - 1].iteration, 100000);
    for (size_t i = 1; i < curve.count; i++)
        assert_in_range(curve.points[i].iteration - curve.points[i - 1].iteration, 1, 1600);
    struct figures earlier = after(50000);
    curve_add(&curve, &earlier);
    assert_int_equal(curve.points[curve.count - 1].iteration, 50000);
    assert_true(curve.points[curve.count - 2].iteration < 50000);
    curve_free(&curve);
}

static void the_time_left_follows_the_pace(void **state)
{
    (void)state;
    struct curve curve = follow(40000, 200), flat = {0};
    struct figures now = after(40100);
    assert_near(curve_seconds_left(&curve, &now, &(struct tuning){.tol = 1e-7}), 99.9, 1e-3);
    assert_near(curve_seconds_left(&curve, &now, &(struct tuning){.iterations = 50100}), 10, 1e-3);
    assert_true(curve_seconds_left(&curve, &now, &(struct tuning){.tol = 0}) == 0);
    for (uint64_t k = 0; k < 10; k++)
        curve_add(&flat, &(struct figures){.iterations = k, .gradient_ratio = 1 + (double)k});
    assert_true(curve_seconds_left(&flat, &now, &(struct tuning){.tol = 1e-7}) == 0);
    curve_free(&curve);
    curve_free(&flat);
}

RUN_TESTS(CASE(a_long_fit_keeps_its_ends_and_even_gaps), CASE(the_time_left_follows_the_pace))
