#include "job/ending.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/memory.h"

void ending_free(struct ending *ending)
{
    free(ending->final_report.entries);
    *ending = (struct ending){0};
}

/* Ends the slice, so that the next one starts with new readings. */
static enum outcome await_readings(struct ending *ending)
{
    ending->wants_readings = !ending->wants_readings;
    mailbox_expect(gate_mailbox(ending->study->gate), LANE_BARRIER);
    return ending->wants_readings ? OUTCOME_PENDING : OUTCOME_DONE;
}

static void write_own_report(struct ending *ending)
{
    const struct study *study = ending->study;
    const struct buffer *file = &study->findings.file;
    struct final_report *report = &ending->final_report;
    const struct mailbox *mailbox = gate_mailbox(study->gate);
    report->entries = NEW(struct final_report_entry, mailbox->cluster->names.count);
    report->wire_bytes = run_sent_bytes(&study->solver->run);
    report->gradient_evaluations = study->solver->evaluations;
    report->solve_us = run_clock_us(&study->solver->run);
    report->held_out_sites = study->held_out.is_there;
    report->guards_held_out = study->held_out.is_there && study->resources->policy.requires_masks;
    struct final_report_entry *own = &report->entries[mailbox->self];
    *own = (struct final_report_entry){.present = true,
                                       .peak_rss_bytes = mailbox->readings.peak_rss_bytes,
                                       .dropped_rows =
                                           study_is_discreet(study) ? 0 : ending->dropped_rows,
                                       .data_hash = ending->data_hash};
    crypto_hash_sha256(own->model_sha256, file->bytes, file->size);
}

/* Masks hide nothing in a sum to which only one or two sites add. */
static void choose_to_score(struct ending *ending)
{
    const struct final_report *report = &ending->final_report;
    struct study *study = ending->study;
    bool is_bare = study->settings->secure && report->held_out_sites &&
                   report->held_out_sites < LEAST_MASKED_SITES;
    ending->sums_scores = report->held_out_sites && !(is_bare && report->guards_held_out);
    if (!ending->sums_scores)
        study->held_out.scores = (struct scores){0};
    if (is_bare)
        strings_add(
            ending->warnings,
            ending->sums_scores
                ? "fewer than three sites have held-out rows, so masks do not hide their scores"
                : "there are no held-out scores, since fewer than three sites have held-out rows, "
                  "and one of them requires masks");
}

static void warn_of_unranked(struct ending *ending)
{
    const struct model *model = ending->study->settings->model;
    const struct scores *scores = &ending->study->held_out.scores;
    if (scores->sums[SCORE_ROWS] > scores->sums[SCORE_RANKED] && model &&
        model->target == TARGET_TWO_CLASSES)
        strings_add(ending->warnings,
                    "there is no AUC, Brier score or calibration, since some site "
                    "has fewer held-out rows of one class than its floor");
}

/* The final report also has entries for the members that have no data. */
static void list_members(const struct ending *ending, Checkpoint__Result *result)
{
    const struct attendance *attendance = ending->attendance;
    const struct strings *reporters = &gate_mailbox(ending->study->gate)->cluster->names;
    result->n_members = attendance->sites.count;
    result->members = wire_new_list(result->n_members, &checkpoint__result__member__descriptor);
    for (size_t i = 0, reporter = 0; i < result->n_members; i++) {
        while (!text_equal(reporters->items[reporter], attendance->sites.items[i]))
            reporter++;
        const struct final_report_entry *entry = &ending->final_report.entries[reporter];
        Checkpoint__Result__Member *member = result->members[i];
        member->name = attendance->sites.items[i];
        member->rows = attendance->rows[i];
        member->data = entry->data_hash;
        member->dropped_rows = entry->dropped_rows;
        member->peak_rss_bytes = entry->peak_rss_bytes;
    }
    result->n_awaited = attendance->awaited.count;
    result->awaited = attendance->awaited.items;
    result->most_members = attendance->most_members;
    result->vain_refits = attendance->vain_refits;
}

static void put_figures(const struct ending *ending, Checkpoint__Result *result)
{
    struct solver *solver = ending->study->solver;
    const struct final_report *report = &ending->final_report;
    struct figures figures = solver_figures(solver);
    COPY_FIGURES(result, &figures);
    result->barriers = solver->begun ? figures.barriers + 1 + ending->sums_scores +
                                           (ending->study->held_out.scores.bins > 0)
                                     : ending->study->gate->barrier.passes;
    result->gradient_evaluations =
        solver->before.gradient_evaluations + report->gradient_evaluations;
    result->wire_bytes = solver->before.wire_bytes + report->wire_bytes;
    result->solve_us = solver->before.solve_us + report->solve_us;
    result->mixing_rate =
        matrix_mixing_rate(gate_mailbox(ending->study->gate)->cluster->topology.matrices);
    result->plan = solver->run.plan;
    result->resumed_from = solver->before.iterations;
    result->warm_start = solver_started_warm(solver);
}

static bool write_record(struct ending *ending, struct record *record)
{
    struct findings *findings = &ending->study->findings;
    struct scores *held_out = &ending->study->held_out.scores;
    struct buffer packed = {0};
    strings_add_all(ending->warnings, &findings->warnings);
    Checkpoint__Result result = CHECKPOINT__RESULT__INIT;
    result.job = ending->job_hash;
    result.cluster = (ProtobufCBinaryData){DIGEST_BYTES, (uint8_t *)ending->cluster_digest};
    result.model = (ProtobufCBinaryData){findings->file.size, findings->file.bytes};
    result.converged = findings->success && !findings->fixed_length;
    result.success = findings->success;
    result.message = findings->message.text;
    result.n_warnings = ending->warnings->count;
    result.warnings = ending->warnings->items;
    result.n_held_out = scores_length(held_out);
    result.held_out = held_out->sums;
    put_figures(ending, &result);
    list_members(ending, &result);
    wire_pack(&result.base, &packed);
    free(result.members);
    buffer_free(&findings->file);
    bool sound = record_read(record, packed.bytes, packed.size);
    buffer_free(&packed);
    return sound || FAIL(ending->study->error, DIVERGED);
}

enum outcome ending_run(struct ending *ending, struct record *record)
{
    struct study *study = ending->study;
    struct scores *scores = &study->held_out.scores;
    BEGIN(ending->at);
    AWAIT(ending->at, await_readings(ending));
    write_own_report(ending);
    AWAIT(ending->at, gate_share(study->gate, "final report", study->rows, &final_report_reducer,
                                 &ending->final_report));
    REQUIRE(final_report_check(&ending->final_report, gate_mailbox(study->gate)->cluster,
                               study->error));
    choose_to_score(ending);
    if (ending->sums_scores)
        AWAIT(ending->at,
              gate_sum(study->gate,
                       (struct sum_request){.what = "held-out scores",
                                            .rows = study->held_out.rows,
                                            .values = scores->sums,
                                            .count = RANKED_SCORE_SUMS,
                                            .if_not_finite = "the held-out rows' loss overflows"}));
    if (scores_can_rank(scores)) {
        scores_count(scores, &study->held_out.scored, SITE_SCORE_BINS);
        AWAIT(ending->at, gate_add(study->gate, "counts of held-out scores", study->held_out.rows,
                                   scores->counts, 2 * scores->bins));
        scores_rank(scores);
    }
    warn_of_unranked(ending);
    REQUIRE(write_record(ending, record));
    ending_free(ending); /* the record now has an entry for each member too */
    END(ending->at);
}
