#include "base/number.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { EXACT_POWER = 22, EXACT_DIGITS = 19 };

double number_shift(double value, int exponent)
{
    static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                    1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                    1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    for (; exponent > EXACT_POWER; exponent -= EXACT_POWER)
        value *= powers[EXACT_POWER];
    for (; exponent < -EXACT_POWER; exponent += EXACT_POWER)
        value /= powers[EXACT_POWER];
    return exponent < 0 ? value / powers[-exponent] : value * powers[exponent];
}

static const char *scan_digits(const char *at, uint64_t *digits)
{
    for (; *at >= '0' && *at <= '9'; at++)
        *digits = *digits * 10 + (uint64_t)(*at - '0');
    return at;
}

const char *number_scan(const char *text, double *value)
{
    const char *start = text + (*text == '-' || *text == '+');
    uint64_t digits = 0;
    const char *at = scan_digits(start, &digits);
    long count = at - start, decimals = 0;
    if (*at == '.') {
        start = at + 1;
        at = scan_digits(start, &digits);
        decimals = at - start;
    }
    if (count + decimals == 0)
        return NULL;

    /* An exact integer over an exact power of ten rounds once, so correctly. */
    if (*at != 'e' && *at != 'E' && count + decimals <= EXACT_DIGITS && digits < 1ULL << 53) {
        double size = decimals ? number_shift((double)digits, (int)-decimals) : (double)digits;
        *value = *text == '-' ? -size : size;
        return at;
    }
    char *end;
    *value = strtod(text, &end);
    return isfinite(*value) ? end : NULL;
}

bool number_read(const char *text, double *value)
{
    const char *end = number_scan(text, value);
    return end && !*end;
}

bool number_parse(const char *text, double least, double most, double *value, struct error *error)
{
    double read;
    if (!number_read(text, &read))
        return FAIL(error, "'%s' is not a number", text);
    if (read < least)
        return FAIL(error, "%s is too small; the least is %g", text, least);
    if (read > most)
        return FAIL(error, "%s is too large; the most is %g", text, most);
    *value = read;
    return true;
}

bool number_parse_count(const char *text, uint64_t least, uint64_t most, uint64_t *value,
                        struct error *error)
{
    double read;
    if (!number_read(text, &read) || read != floor(read) || read < (double)least ||
        read > (double)most)
        return FAIL(error, "'%s' is not a whole number from %" PRIu64 " to %" PRIu64, text, least,
                    most);
    *value = (uint64_t)read;
    return true;
}

struct number_text number_format(double value)
{
    struct number_text out;
    for (int digits = 15; digits <= 17; digits++) {
        snprintf(out.text, sizeof out.text, "%.*g", digits, value == 0 ? 0 : value);
        if (strtod(out.text, NULL) == value)
            break;
    }
    return out;
}
