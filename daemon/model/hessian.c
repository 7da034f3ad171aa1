/* The Hessian of a sum of losses of linear scores. */
#include <cblas.h>
#include <math.h>
#include <stdlib.h>

#include "base/cholesky.h"
#include "base/memory.h"
#include "base/vector.h"
#include "model/glm.h"
#include "model/product.h"

enum { GRAM_ROWS = 256 }; /* dense rows in one call of BLAS */

/* The time of a multiplication, beside one in a gradient. A blocked product is faster, and one with
 * scattered entries slower. */
#define DENSE_WORK 0.25
#define SPARSE_WORK 1.5

/* Sum of c [x; 1] [x; 1]' over the rows, for the curvatures c between two classes. */
struct gram {
    struct glm *glm;
    size_t side; /* features + 1 */
    const double *curvatures;
    bool intercepts_first;
    size_t first_class, second_class;
    double **sums;   /* for each shard: the lower triangle of a square of that side */
    double **scaled; /* for each shard, with dense rows: a block of them times sqrt |c| */
};

/* Between two different classes of a softmax it is negative. This is its size. */
static double curvature_of(const struct gram *gram, size_t i)
{
    size_t classes = gram->glm->terms->classes;
    const double *row = gram->curvatures + i * classes;
    double weight = rows_weight(&gram->glm->design, i);
    if (weight == 0)
        return 0;
    return weight * (gram->first_class == gram->second_class
                         ? loss_curvature(classes, row, gram->first_class)
                         : row[gram->first_class] * row[gram->second_class]);
}

static void add_sparse_row(const struct row *row, double curvature, size_t side, double *sums)
{
    double *last = sums + (side - 1) * side;
    for (size_t a = 0; a < row->count; a++) {
        double *line = sums + row->indices[a] * side, factor = curvature * row_value(row, a);
        if (row->values)
            for (size_t b = 0; b <= a; b++)
                line[row->indices[b]] += factor * row->values[b];
        else
            for (size_t b = 0; b <= a; b++)
                line[row->indices[b]] += factor;
        last[row->indices[a]] += factor;
    }
    last[side - 1] += curvature;
}

static void add_rows(void *argument, size_t index)
{
    const struct gram *gram = argument;
    const struct rows *design = &gram->glm->design;
    const struct glm_shard *shard = &gram->glm->shards[index];
    size_t side = gram->side, held = 0;
    double *sums = gram->sums[index];
    vector_zero(side * side, sums);
    for (size_t i = shard->first; i < shard->end; i++) {
        struct row row = rows_at(design, i);
        double curvature = curvature_of(gram, i);
        if (design->starts && curvature > 0) {
            add_sparse_row(&row, curvature, side, sums);
        } else if (curvature > 0) {
            double *scaled = gram->scaled[index] + held++ * side;
            scaled[side - 1] = sqrt(curvature);
            vector_blend(row.count, scaled, scaled[side - 1], row.values, 0, row.values);
        }
        if (held == GRAM_ROWS || (held && i + 1 == shard->end)) {
            cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, (int)side, (int)held, 1,
                        gram->scaled[index], (int)side, 1, sums, (int)side);
            held = 0;
        }
    }
}

/* Where a feature's classes start in the Hessian; or the intercepts, after the last feature. */
static size_t place_of(const struct gram *gram, size_t feature)
{
    bool turned = gram->intercepts_first && gram->glm->terms->intercept;
    return (!turned                    ? feature
            : feature + 1 < gram->side ? feature + 1
                                       : 0) *
           gram->glm->terms->classes;
}

/* Carries the sums over to the scaled and centred variables, and into the Hessian's places. */
static void place_block(const struct gram *gram, double *hessian)
{
    const struct glm *glm = gram->glm;
    const double *sums = gram->sums[0], *scale = glm->terms->scaling->scale;
    size_t features = gram->side - 1, k = gram->first_class, l = gram->second_class;
    const double *last = sums + features * gram->side;
    for (size_t i = 0; i < features + glm->terms->intercept; i++) {
        double shift_i = glm->shifts && i < features ? glm->shifts[i] : 0,
               scale_i = scale && i < features ? scale[i] : 1;
        for (size_t j = 0; j <= i; j++) {
            double shift_j = glm->shifts && j < features ? glm->shifts[j] : 0,
                   scale_j = scale && j < features ? scale[j] : 1;
            double entry = sums[i * gram->side + j] - shift_i * last[j] -
                           shift_j * (last[i] - shift_i * last[features]);
            entry = (k == l ? entry : -entry) / glm->terms->total;
            entry += i == j && k == l && i < features ? glm->penalty : 0;
            entry /= scale_i * scale_j;
            size_t row = place_of(gram, i), column = place_of(gram, j);
            hessian[triangle_place(row + k, column + l)] = entry;
            hessian[triangle_place(row + l, column + k)] = entry;
        }
    }
}

void glm_gram(struct glm *glm, const double *curvatures, bool intercepts_first, double *hessian)
{
    size_t shards = glm->shard_count, side = glm->design.width + 1, classes = glm->terms->classes;
    struct gram gram = {.glm = glm,
                        .side = side,
                        .curvatures = curvatures,
                        .intercepts_first = intercepts_first,
                        .sums = NEW(double *, shards),
                        .scaled = NEW(double *, shards)};
    for (size_t i = 0; i < shards; i++) {
        gram.sums[i] = NEW(double, side *side);
        gram.scaled[i] = NEW(double, glm->design.starts ? 0 : GRAM_ROWS *side);
    }
    for (gram.first_class = 0; gram.first_class < classes; gram.first_class++) {
        for (gram.second_class = 0; gram.second_class <= gram.first_class; gram.second_class++) {
            workers_run(&glm->terms->workers, shards, add_rows, &gram);
            for (size_t i = 1; i < shards; i++)
                vector_add(side * side, gram.sums[0], 1, gram.sums[i]);
            place_block(&gram, hessian);
        }
    }
    for (size_t i = 0; i < shards; i++) {
        free(gram.sums[i]);
        free(gram.scaled[i]);
    }
    free(gram.sums);
    free(gram.scaled);
}

struct curving {
    const struct glm *glm;
    double *curvatures;
};

static void find_curvatures(void *argument, size_t index)
{
    const struct curving *curving = argument;
    const struct glm *glm = curving->glm;
    struct glm_shard *shard = &glm->shards[index];
    size_t classes = glm->terms->classes;
    for (size_t first = shard->first; first < shard->end; first += glm->block_rows) {
        struct loss_block block =
            glm_apply_loss(glm, shard, first, MIN(glm->block_rows, shard->end - first));
        vector_copy(block.count * classes, curving->curvatures + first * classes, block.curvatures);
    }
}

/* Each row's, in a new array. */
static double *curvatures_at(struct glm *glm, const double *x)
{
    struct curving curving = {glm, NEW(double, (glm->design.count * glm->terms->classes))};
    glm_prepare(glm, x);
    workers_run(&glm->terms->workers, glm->shard_count, find_curvatures, &curving);
    return curving.curvatures;
}

void glm_hessian(struct objective *objective, const double *x, double *hessian)
{
    struct glm *glm = (struct glm *)objective;
    double *curvatures = curvatures_at(glm, x);
    glm_gram(glm, curvatures, false, hessian);
    free(curvatures);
}

/* A sparse column's squared distance from its shift is the shift's from zero, mended where it has
 * values. */
static void add_traces(const struct glm *glm, const double *curvatures, double *sums)
{
    const double *scale = glm->terms->scaling->scale;
    double *squares = NEW(double, glm->design.width), *twice = NEW(double, glm->design.width);
    double *zeros = NEW(double, glm->design.width);
    double all = vector_sum(glm->design.count, curvatures);
    if (glm->shifts)
        vector_add(glm->design.width, twice, -2, glm->shifts);
    for (size_t i = 0; i < glm->design.count; i++) {
        struct row row = rows_at(&glm->design, i);
        row_add_products(&row, curvatures[i], zeros, twice, 1, squares);
    }
    for (size_t j = 0; j < glm->design.width; j++) {
        double square = fabs(squares[j] + all * twice[j] * twice[j] / 4);
        sums[RAW_TRACE] += square;
        sums[SCALED_TRACE] += scale ? square / scale[j] / scale[j] : square;
    }
    free(squares);
    free(twice);
    free(zeros);
}

void glm_curvature_sums(struct objective *objective, const double *x, double *sums)
{
    struct glm *glm = (struct glm *)objective;
    size_t classes = glm->terms->classes;
    double *curvatures = curvatures_at(glm, x), *hessian = sums + INTERCEPT_HESSIAN;
    vector_zero(INTERCEPT_HESSIAN + triangle(classes), sums);
    for (size_t i = 0; i < glm->design.count; i++) {
        const double *own = curvatures + i * classes;
        double weight = rows_weight(&glm->design, i) / glm->terms->total, trace = 0;
        for (size_t k = 0; weight > 0 && k < classes; k++) {
            double curvature = weight * loss_curvature(classes, own, k);
            if (k)
                vector_add(k, hessian + triangle(k), -weight * own[k], own);
            hessian[triangle(k) + k] += curvature;
            trace += curvature;
        }
        curvatures[i] = trace; /* behind the row that is being read */
    }
    if (glm->terms->intercept)
        add_traces(glm, curvatures, sums);
    free(curvatures);
}

double glm_hessian_work(const struct glm *glm)
{
    const struct rows *design = &glm->design;
    double pairs = 0;
    for (size_t i = 0; i < design->count; i++)
        pairs += (double)triangle(rows_at(design, i).count + 1);
    return (design->starts ? SPARSE_WORK : DENSE_WORK) * pairs *
               (double)triangle(glm->terms->classes) +
           glm->objective.gradient_work;
}

/* Each shard has a square, of which it fills the lower half but clears all. */
double glm_hessian_bytes(const struct glm *glm)
{
    double side = (double)glm->design.width + 1, held = glm->design.starts ? 0 : GRAM_ROWS;
    double curvatures = (double)(glm->design.count * glm->terms->classes);
    return ((double)glm->shard_count * side * (side + held) + curvatures) * sizeof(double);
}
