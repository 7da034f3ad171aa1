/* The rules that a seed must keep. docs/testing.md lists them. */
#ifndef MESHFIT_TESTS_CHECKER_H
#define MESHFIT_TESTS_CHECKER_H

#include "privacy.h"
#include "steering.h"

/* What a seed has come to, which shows that the seeds reach what they are meant to. */
enum sight {
    SAW_SHRUNK,
    SAW_SEVERAL_NAMES,
    SAW_FAILED,
    SAW_RESTORED,
    SAW_BARRED,
    SAW_HOGGED,
    SAW_RETRIED,
    SAW_REFITTED_WITHOUT,
    SAW_DETOUR,
    SAW_WITHOUT_FILE,
    SAW_RETURN,
    SAW_APPROVED,
    SAW_REJECTED,
    SAW_OTHER_SITES,
    SIGHTS
};

struct checker {
    struct scenario scenario;
    struct world *world;
    struct mishaps mishaps;
    struct steering steering;
    struct officers officers;

    void *facts;
    uint64_t first_view_lives[MOST_NODES]
                             [2];            /* the first and the last in which each worked there */
    uint64_t checked[MOST_NODES][2];         /* each host's life, and its count of changes */
    uint64_t model_files[MOST_NODES][NAMES]; /* a hash of each on disk, or 0 */
    bool saw[SIGHTS];

    bool violated;
    struct error violation;
};

#define VIOLATE(checker, ...) ((checker)->violated = !FAIL(&(checker)->violation, __VA_ARGS__))

enum subject {
    PASS,
    JOB_OF_VIEW,
    COUNTER,
    MODEL,
    MODELS_OF_JOB,
    PARTIAL_MODELS,
    INPUTS,
    STORED,
    HOLDERS,
    MASK,
    SITES,
    APPROVED
};

/* Something that must have one value, or that only grows. It starts as `first`. */
uint64_t *checker_fact(struct checker *checker, enum subject subject, uint64_t a, uint64_t b,
                       uint64_t first);

/* With the scenario drawn. */
struct world_setup checker_world_setup(struct checker *checker);
void checker_free(struct checker *checker);

/* After every step: the rules that always hold. */
void checker_check(struct checker *checker);

/* What a result's member had for inputs. */
struct site_inputs checker_inputs_of(struct checker *checker,
                                     const Checkpoint__Result__Member *member, size_t *node);

/* The result's warning that it goes without that node's rows, or NULL. */
const char *checker_warning_about(const Checkpoint__Result *result, const char *node);

/* One more than the view of the latest good result that any node has stored for that job's name, or
 * 0. */
uint64_t checker_latest_stored(struct checker *checker, const struct named_job *job);

/* The rules that hold once the faults have healed: whether the nodes that are up have come to rest
 * as one. If not, `why` says what is amiss. */
bool checker_finds_rest(struct checker *checker, struct error *why);

#endif
