#include "check.h"
#include "model/student.h"

TEST(one_and_two_degrees_have_closed_forms)
{
    for (int i = -12; i < 20; i++) {
        double t = pow(1.9, i), root = sqrt(2 + t * t);
        assert_near(student_two_tails(-t, 1) / (2 / M_PI * atan(1 / t)), 1, 1e-12);
        assert_near(student_two_tails(t, 2) / (2 / (root * (root + t))), 1, 1e-12);
    }
    assert_near(student_two_tails(0, 7), 1, 0);
}

TEST(critical_values_are_those_of_the_tables)
{
    const double cases[][3] = {{0.05, 1, 12.706205},   {0.05, 10, 2.228139},  {0.01, 30, 2.749996},
                               {0.05, 1000, 1.962339}, {0.05, 5e7, 1.959964}, {0.05, 0, 1.959964}};
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_near(student_critical(cases[i][0], cases[i][1]), cases[i][2], 1e-6);
}

RUN_TESTS(CASE(one_and_two_degrees_have_closed_forms),
          CASE(critical_values_are_those_of_the_tables))
