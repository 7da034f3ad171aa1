#include "analysis/inference/sandwich.h"

#include <cblas.h>
#include <math.h>
#include <stdlib.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"
#include "data/spelling.h"

enum { FEW_CLUSTERS = 20, CODE_BYTES = 64 /* in a dictionary */, SUM_COPIES = 4 };

void sandwich_describe(const struct sandwich *sandwich, struct fitted *fitted)
{
    if (!sandwich->meat)
        return;
    const struct settings *settings = sandwich->study->settings;
    fitted->se = settings->se;
    fitted->clusters = settings->errors == ERRORS_ROBUST ? 0 : sandwich->units;
}

void sandwich_free(struct sandwich *sandwich)
{
    page_reader_free(&sandwich->reader);
    dictionary_free(&sandwich->codes);
    free(sandwich->places);
    free(sandwich->sums);
    free(sandwich->square);
    free(sandwich->meat);
    *sandwich = (struct sandwich){0};
}

/* Of clusters that may span sites; otherwise NULL. */
static const struct strings *cluster_names(const struct study *study)
{
    const struct settings *settings = study->settings;
    if (settings->errors != ERRORS_BY_CLUSTER || settings->recipe->clusters_stay)
        return NULL;
    return &study->schema->columns[schema_find_aside(study->schema, CLUSTER_COLUMN)].levels;
}

bool sandwich_check(struct study *study, size_t coefficients)
{
    const struct strings *names = cluster_names(study);
    size_t sites = 0;
    for (size_t i = 0; i < study->sites.names->count; i++)
        sites += study->sites.rows[i] > 0;
    if (study->settings->errors && coefficients > MAX_HESSIAN_SIDE)
        return FAIL(study->error, "se: there are no standard errors with more than %d coefficients",
                    MAX_HESSIAN_SIDE);
    if ((study->settings->errors == ERRORS_BY_SITE && sites < 2) || (names && names->count < 2))
        return FAIL(study->error, "se: all rows are in one cluster, and it takes at least two");
    return !names || names->count * coefficients <= MAX_CLUSTER_NUMBERS ||
           FAIL(study->error,
                "se: %zu clusters times %zu coefficients are more than %d; if no cluster spans "
                "sites, use cluster:" SITE_NAME ":COLUMN",
                names->count, coefficients, MAX_CLUSTER_NUMBERS);
}

bool sandwich_open(struct sandwich *sandwich, struct study *study, size_t rank)
{
    const struct table *table = &study->table;
    const struct strings *names = cluster_names(study);
    enum standard_errors kind = study->settings->errors;
    size_t count = names ? names->count : kind == ERRORS_BY_SITE;
    double bytes = (double)((count * SUM_COPIES + 3 * rank) * rank) * sizeof(double);
    *sandwich = (struct sandwich){.study = study, .rank = rank, .reader = {.pages = table->pages}};
    if (!headroom_check_bytes(study->headroom, bytes, "leave se out", study->error))
        return false;
    sandwich->count = sandwich->capacity = count;
    sandwich->sums = NEW(double, count *rank);
    sandwich->square = NEW(double, rank *rank);
    sandwich->meat = NEW(double, triangle(rank) + 1);
    while (sandwich->stored < table->column_count &&
           !text_equal(table->columns[sandwich->stored].name, CLUSTER_COLUMN))
        sandwich->stored++;
    if (names && table->row_count)
        sandwich->places = spelling_match(names, table_levels(table, sandwich->stored));
    return true;
}

/* NOT_FOUND once memory has run out. */
static size_t find_cluster(struct sandwich *s, double code)
{
    if (s->places)
        return s->places[(size_t)code];
    size_t place = dictionary_find(&s->codes, &code, sizeof code), bytes = s->rank * sizeof(double);
    if (place != NOT_FOUND || s->study->headroom->exceeded)
        return place;
    if (s->count == s->capacity &&
        !headroom_check_bytes(s->study->headroom, 2 * (double)(s->count * (bytes + CODE_BYTES)),
                              "leave se out", s->study->error))
        return NOT_FOUND;
    s->sums = memory_reserve(s->sums, &s->capacity, s->count + 1, MAX(bytes, 1));
    vector_zero(s->rank, s->sums + s->count * s->rank);
    dictionary_add(&s->codes, &code, sizeof code, s->count);
    return s->count++;
}

static void add_products(struct sandwich *s, const double *vectors, size_t count)
{
    if (count && s->rank)
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)s->rank, (int)s->rank, (int)count,
                    1, vectors, (int)s->rank, vectors, (int)s->rank, 1, s->square, (int)s->rank);
}

void sandwich_add(struct sandwich *s, const struct scan *scan, double *gradients,
                  bool weights_are_copies)
{
    enum standard_errors kind = s->study->settings->errors;
    double codes[MOST_PAGE_ROWS];
    if (kind == ERRORS_BY_CLUSTER)
        scan_read_stored(scan, &s->reader, s->stored, codes);
    for (size_t i = 0; i < scan->count; i++) {
        double weight = scan_weight(scan, i), *own = gradients + i * s->rank;
        if (weight == 0) {
            vector_zero(s->rank, own);
        } else if (kind == ERRORS_ROBUST) {
            vector_scale(s->rank, own, weights_are_copies ? sqrt(weight) : weight);
            s->units += weights_are_copies ? weight : 1;
        } else {
            size_t cluster = kind == ERRORS_BY_CLUSTER ? find_cluster(s, codes[i] + 0.0) : 0;
            if (cluster != NOT_FOUND)
                vector_add(s->rank, s->sums + cluster * s->rank, weight, own);
        }
    }
    if (kind == ERRORS_ROBUST)
        add_products(s, gradients, scan->count);
}

/* The meat of a few clusters, beside their total, gives each one's own sum away. */
static bool pack_own_meat(struct sandwich *s)
{
    struct study *study = s->study;
    const struct policy *policy = &study->resources->policy;
    if (study->settings->errors != ERRORS_ROBUST) {
        add_products(s, s->sums, s->count);
        s->units = study->rows ? (double)s->count : 0;
    }
    for (size_t r = 0; r < s->rank; r++)
        vector_copy(r + 1, s->meat + triangle(r), s->square + r * s->rank);
    s->meat[triangle(s->rank)] = s->units;
    if (study->settings->errors != ERRORS_BY_CLUSTER || !s->count ||
        s->count >= policy_least_rows(policy))
        return true;
    error_set(study->error, "it has fewer clusters than its %s", policy_floor_name(policy));
    study->bad_input = true;
    return study_refuse(study);
}

static void multiply_totals(struct sandwich *s)
{
    for (const double *u = s->sums; u < s->sums + s->count * s->rank; u += s->rank)
        for (size_t r = 0; r < s->rank; r++)
            vector_add(r + 1, s->meat + triangle(r), u[r], u);
    s->meat[triangle(s->rank)] = (double)s->count;
}

enum outcome sandwich_sum(struct sandwich *s)
{
    struct study *study = s->study;
    struct error warning;
    BEGIN(s->at);
    REQUIRE(!study->headroom->exceeded);
    if (cluster_names(study)) {
        AWAIT(s->at, gate_add(study->gate, "gradients of clusters", study->rows, s->sums,
                              s->count * s->rank));
        multiply_totals(s);
    } else {
        REQUIRE(pack_own_meat(s));
        AWAIT(s->at, gate_add(study->gate, "products of gradients", study->rows, s->meat,
                              triangle(s->rank) + 1));
    }
    s->units = s->meat[triangle(s->rank)];
    error_set(&warning,
              "the standard errors rest on only %.0f clusters, so they are uncertain, and likely "
              "too small",
              s->units);
    if (study->settings->errors != ERRORS_ROBUST && s->units < FEW_CLUSTERS)
        strings_add(&study->findings.warnings, warning.text);
    END(s->at);
}
