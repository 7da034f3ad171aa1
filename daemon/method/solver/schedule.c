#include "method/solver/schedule.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/text.h"

static bool scan_schedule(const char *text, struct schedule *schedule)
{
    const char *at = number_scan(text, &schedule->scale), *rest;
    if (!at || !*at)
        return at != NULL;
    schedule->power = 1;
    if ((rest = text_after(at, "/(k+")))
        at = (rest = number_scan(rest, &schedule->offset)) ? text_after(rest, ")") : NULL;
    else
        at = text_after(at, "/k");
    if (at && (rest = text_after(at, "^")))
        at = number_scan(rest, &schedule->power);
    return at && !*at;
}

bool schedule_parse(const char *text, double most, struct schedule *schedule, struct buffer *out,
                    struct error *error)
{
    char *dense = text_copy(text), *end = dense;
    for (const char *c = text; (*end = *c); c++)
        end += *c != ' ';
    *schedule = (struct schedule){0};
    bool sound = scan_schedule(dense, schedule);
    free(dense);
    if (!sound)
        return FAIL(error, "'%s' is neither a number nor a schedule such as 2/(k+100) or 1/k^0.5",
                    text);
    if (schedule->scale <= 0 || schedule->offset < 0 || schedule->power < 0)
        return FAIL(error, "%s is not positive, or does not decay", text);
    if (schedule->power == 0 && schedule->scale > most)
        return FAIL(error, "%s is too large; the most is %g", text, most);
    buffer_print(out, "%s", number_format(schedule->scale).text);
    if (schedule->power > 0)
        buffer_print(out, "/(k+%s)^%s", number_format(schedule->offset).text,
                     number_format(schedule->power).text);
    return true;
}

double schedule_at(const struct schedule *schedule, uint64_t k)
{
    return schedule->scale / pow((double)k + schedule->offset, schedule->power);
}

double schedule_share(const struct schedule *schedule, struct schedule fallback, uint64_t k)
{
    return fmin(schedule_at(isnan(schedule->scale) ? &fallback : schedule, k), 1);
}

bool growth_parse(const char *text, struct growth *growth, struct buffer *out, struct error *error)
{
    const char *period = text_after(text, "double:");
    size_t kind = period ? GROW_DOUBLE : text_choice(text, "never|linear");
    if (kind == NOT_FOUND)
        return FAIL(error, "'%s' is not one of never, linear or double:C", text);
    *growth = (struct growth){.kind = (unsigned)kind};
    if (period && !number_parse_count(period, 1, 1000000000, &growth->period, error))
        return false;
    if (period)
        buffer_print(out, "double:%" PRIu64, growth->period);
    else
        buffer_print(out, "%s", kind == GROW_NEVER ? "never" : "linear");
    return true;
}

uint64_t growth_at(const struct growth *growth, uint64_t first, uint64_t k)
{
    uint64_t steps = first;
    if (growth->kind == GROW_LINEAR)
        steps += k - 1;
    if (growth->kind == GROW_DOUBLE)
        steps <<= MIN((k - 1) / growth->period, 32);
    return MIN(steps, MAX_CONSENSUS_STEPS);
}

bool hessian_rule_parse(const char *text, struct hessian_rule *rule, struct buffer *out,
                        struct error *error)
{
    const char *period = text_after(text, "every:");
    size_t kind = period ? HESSIAN_EVERY : text_choice(text, "auto|never|always");
    if (kind == NOT_FOUND)
        return FAIL(error, "'%s' is not one of auto, never, always or every:K", text);
    *rule = (struct hessian_rule){(unsigned)kind, 1};
    if (period && !number_parse_count(period, 1, 1000000000, &rule->period, error))
        return false;
    if (kind == HESSIAN_EVERY)
        buffer_print(out, "every:%" PRIu64, rule->period);
    else
        buffer_print(out, "%s", kind == HESSIAN_AUTO ? "auto" : "never");
    return true;
}

bool channel_noise_parse(const char *text, struct channel_noise *noise, struct buffer *out,
                         struct error *error)
{
    const char *sigma = text_after(text, "gaussian:"), *bound = text_after(text, "bounded:");
    *noise = (struct channel_noise){.kind = sigma   ? NOISE_GAUSSIAN
                                            : bound ? NOISE_BOUNDED
                                                    : NOISE_NONE};
    if (!noise->kind && !text_equal(text, "none"))
        return FAIL(error, "'%s' is not one of none, gaussian:SIGMA or bounded:EPSILON", text);
    if (noise->kind && !number_parse(sigma ? sigma : bound, 0, 1e100, &noise->size, error))
        return false;
    if (noise->size == 0)
        noise->kind = NOISE_NONE;
    if (noise->kind)
        buffer_print(out, "%s:%s", sigma ? "gaussian" : "bounded", number_format(noise->size).text);
    else
        buffer_print(out, "none");
    return true;
}
