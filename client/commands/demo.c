#include <math.h>
#include <stdlib.h>

#include "arguments.h"
#include "base/memory.h"
#include "base/number.h"
#include "base/random.h"
#include "command.h"
#include "runtime/system.h"
#include "trial/launch.h"
#include "trial/layout.h"

enum { SITES = 4, ROWS_A_SITE = 2500 };

#define DEMO_DELAY_MS "50"

static const struct {
    const char *name;
    double mean, spread, effect;
} sensors[] = {
    {"wind_speed", 9, 3, 0.5},  {"vibration", 2.5, 0.6, 1.3}, {"oil_temperature", 61, 7, 0.8},
    {"rotor_rpm", 14, 2, -0.3}, {"humidity", 70, 12, 0},      {"age_years", 8, 3, 0.6},
};

/* Turbines that did or did not fail. The sites differ, so no one of them sees the whole picture. */
static void generate_site(size_t site, struct buffer *out)
{
    struct random random = random_stream(1, RANDOM_DATA, site);
    for (size_t row = 0; row < ROWS_A_SITE; row++) {
        double score = -1, weather = random_normal(&random);
        for (size_t j = 0; j < COUNT_OF(sensors); j++) {
            double z = 0.7 * random_normal(&random) + 0.7 * weather +
                       0.5 * ((double)((site + j) % SITES) - 1.5);
            score += sensors[j].effect * z;
            buffer_print(out, "%.3f,", sensors[j].mean + sensors[j].spread * z);
        }
        buffer_print(out, "%d\n", random_uniform(&random) * (1 + exp(-score)) < 1);
    }
}

static void generate_sites(size_t first, size_t end, struct buffer *out)
{
    for (size_t j = 0; j < COUNT_OF(sensors); j++)
        buffer_print(out, "%s,", sensors[j].name);
    buffer_print(out, "failed\n");
    for (size_t site = first; site < end; site++)
        generate_site(site, out);
}

static bool write_sites(const char *directory, size_t first, size_t end, struct options *options,
                        struct error *error)
{
    struct buffer text = {0};
    char *path = text_format("%s/sites-%zu-%zu.csv", directory, first, end);
    generate_sites(first, end, &text);
    bool written = system_write_file(path, text.bytes, text.size, false, error);
    strings_add(&options->data, path);
    buffer_free(&text);
    free(path);
    return written;
}

/* With `pooled`, one daemon gets all the rows. Returns the model, or NULL. */
static json_t *fit(const char *directory, bool pooled, struct error *error)
{
    struct options options;
    struct result result = {0};
    json_t *model = NULL;
    options_start(&options, FOR_RUN);
    bool sound = options_set(&options, "model", "logistic", error) &&
                 options_set(&options, "tol", "1e-9", error) &&
                 (pooled || (options_set(&options, "drop", "0.1", error) &&
                             options_set(&options, "delay", DEMO_DELAY_MS, error)));
    for (size_t site = 0; sound && site < (pooled ? 1 : SITES); site++)
        sound = write_sites(directory, site, pooled ? SITES : site + 1, &options, error);
    if (sound && launch(&options, !pooled, &result, error) == EXIT_OK &&
        summary_exit_code(result.answer.summary, false, error) == EXIT_OK) {
        const ProtobufCBinaryData *file = &result.answer.response->model;
        model = json_loadb((char *)file->data, file->len, 0, NULL);
        if (!pooled)
            summary_print(result.answer.summary, false, false);
    }
    result_free(&result);
    options_free(&options);
    return model;
}

static double compare(const char *name, const json_t *mesh, const json_t *pooled)
{
    printf("%-18s %16.8f %16.8f\n", name, json_number_value(mesh), json_number_value(pooled));
    return fabs(json_number_value(mesh) - json_number_value(pooled));
}

static bool compare_models(const json_t *mesh, const json_t *pooled, struct error *error)
{
    printf("\n%-18s %16s %16s\n", "", "four nodes", "pooled rows");
    double worst = compare("(intercept)", json_object_get(mesh, "intercept"),
                           json_object_get(pooled, "intercept"));
    for (size_t j = 0; j < COUNT_OF(sensors); j++)
        worst = fmax(worst, compare(sensors[j].name,
                                    json_array_get(json_object_get(mesh, "coefficients"), j),
                                    json_array_get(json_object_get(pooled, "coefficients"), j)));
    printf("\nThe largest difference is %.1e, and no row left its node.\n", worst);
    return worst < 1e-5 || FAIL(error, "the two models differ by more than they should");
}

static bool take_site(void *context, const char *name, const char *value, struct error *error)
{
    return number_parse_count(value, 1, MAX_NODES, context, error) || FAIL_IN(error, "%s", name);
}

static enum exit_code demo(char **arguments, struct error *error)
{
    static const struct syntax syntax = {.flags = "", .valued = "site"};
    uint64_t site = 0;
    if (!arguments_parse(arguments, &syntax, take_site, &site, NULL, error))
        return EXIT_BAD_INPUT;
    if (site) {
        struct buffer text = {0};
        generate_sites(site - 1, site, &text);
        fputs(buffer_text(&text), stdout);
        buffer_free(&text);
        return EXIT_OK;
    }
    char *directory = scratch_new(error);
    if (!directory)
        return EXIT_FAILED;
    printf("%d wind farms hold %d generated rows each. Their daemons fit one logistic model over\n"
           "links that lose 10%% of the datagrams and take " DEMO_DELAY_MS " ms each way.\n\n",
           SITES, ROWS_A_SITE);
    fflush(stdout);
    json_t *mesh = fit(directory, false, error),
           *pooled = mesh ? fit(directory, true, error) : NULL;
    bool sound = pooled && compare_models(mesh, pooled, error);
    json_decref(mesh);
    json_decref(pooled);
    scratch_remove(directory);
    return sound ? EXIT_OK : EXIT_FAILED;
}

const struct command demo_command = {
    .name = "demo",
    .summary = "fit generated data on four daemons over lossy links, beside the pooled fit",
    .help =
        "Usage: meshfit demo [--site N]\n\n"
        "Needs no data, no root and no network beyond loopback. With --site, it only prints the\n"
        "rows of wind farm N, from 1, as data to try a real cluster on.\n",
    .run = demo,
};
