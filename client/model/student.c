#include "model/student.h"

#include <math.h>

/* The regularized incomplete beta function I_x(a, b), where y = 1 - x, by its continued fraction
 * (DLMF 8.17.22), summed from the far end. It converges fast for x below (a + 1) / (a + b + 2). */
static double incomplete_beta(double x, double y, double a, double b)
{
    double tail = 1;
    for (int pair = 300 + (int)(4 * sqrt(fmax(a, b))); pair-- > 0;) {
        double m = pair;
        tail = 1 + (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)) / tail;
        tail = 1 - (a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)) / tail;
    }
    return exp(a * log(x) + b * log(y) + lgamma(a + b) - lgamma(a) - lgamma(b)) / (a * tail);
}

double student_two_tails(double t, double degrees)
{
    if (degrees <= 0 || degrees > 1e8 || !isfinite(t * t))
        return erfc(fabs(t) / M_SQRT2);
    double a = degrees / 2, x = degrees / (degrees + t * t), y = t * t / (degrees + t * t);
    return x < (a + 1) / (a + 2.5) ? incomplete_beta(x, y, a, 0.5)
                                   : 1 - incomplete_beta(y, x, 0.5, a);
}

double student_critical(double tails, double degrees)
{
    double low = 1e-9, high = 1e12;
    for (int i = 0; i < 64; i++) {
        double middle = sqrt(low * high);
        *(student_two_tails(middle, degrees) > tails ? &low : &high) = middle;
    }
    return high;
}
