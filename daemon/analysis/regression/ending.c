#include "analysis/regression/ending.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/vector.h"

void ending_free(struct ending *ending)
{
    finish_free(&ending->finish);
    strings_free(&ending->findings);
    buffer_free(&ending->model_file);
    free(ending->final_report.entries);
    *ending = (struct ending){0};
}

static bool write_model(struct ending *ending)
{
    struct problem *problem = ending->problem;
    struct run *run = ending->run;
    const struct finish *finish = &ending->finish;
    struct fitted fitted = problem_fitted(problem);
    fitted.coefficients = finish->coefficients;
    fitted.std_errors = finish->inference.std_errors;
    fitted.degrees_of_freedom = finish->inference.degrees_of_freedom;
    fitted.warnings = &ending->findings;
    fitted.status = run->monitor.verdict == VERDICT_CONVERGED ? "converged" : "stopped";
    fitted.objective = run->monitor.value;
    model_file_write(&fitted, &ending->model_file);
    if (problem->held_out.rows.count)
        predict_rows(&fitted, &problem->held_out, ending->final_report.held_out, NULL, NULL);
    return vector_is_finite(SCORE_SUMS, ending->final_report.held_out) ||
           FAIL(run->error, "%s: the held-out rows' loss overflows", problem->held_out.path);
}

/* Ends the slice, so that the next one starts with new readings. */
static enum outcome await_readings(struct ending *ending)
{
    ending->wants_readings = !ending->wants_readings;
    mailbox_expect(ending->run->mailbox, LANE_BARRIER);
    return ending->wants_readings ? OUTCOME_PENDING : OUTCOME_DONE;
}

static void sign_final_report(struct ending *ending)
{
    const struct run *run = ending->run;
    const struct problem *problem = ending->problem;
    struct final_report *final_report = &ending->final_report;
    final_report->entries = NEW(struct final_report_entry, run->topology->nodes);
    final_report->wire_bytes = trace_sent_bytes(run);
    final_report->gradient_evaluations = run->evaluations;
    final_report->solve_us = trace_clock_us(run);
    struct final_report_entry *own = &final_report->entries[run->mailbox->self];
    *own = (struct final_report_entry){.present = true,
                                       .peak_rss_bytes = run->mailbox->readings.peak_rss_bytes,
                                       .dropped_rows =
                                           problem->resources->min_rows ? 0 : problem->dropped,
                                       .data_hash = problem->data_hash};
    crypto_hash_sha256(own->model_sha256, ending->model_file.bytes, ending->model_file.size);
}

static void list_members(const struct ending *ending, Checkpoint__Result *result)
{
    const struct strings *names = &ending->run->mailbox->cluster->names;
    result->n_members = names->count;
    result->members = wire_new_list(names->count, &checkpoint__result__member__descriptor);
    for (size_t i = 0; i < names->count; i++) {
        Checkpoint__Result__Member *member = result->members[i];
        member->name = names->items[i];
        member->rows = ending->problem->agreement.rows[i];
        member->data = ending->final_report.entries[i].data_hash;
        member->dropped_rows = ending->final_report.entries[i].dropped_rows;
        member->peak_rss_bytes = ending->final_report.entries[i].peak_rss_bytes;
    }
}

static bool write_record(struct ending *ending, const uint8_t *cluster_digest,
                         struct record *record)
{
    struct run *run = ending->run;
    struct final_report *final_report = &ending->final_report;
    struct error message;
    struct buffer packed = {0};
    monitor_explain(run, &message);
    for (size_t i = 0; i < ending->findings.count; i++)
        strings_add(ending->warnings, ending->findings.items[i]);
    Checkpoint__Result result = CHECKPOINT__RESULT__INIT;
    result.job = ending->job_hash;
    result.cluster = (ProtobufCBinaryData){DIGEST_BYTES, (uint8_t *)cluster_digest};
    result.model = (ProtobufCBinaryData){ending->model_file.size, ending->model_file.bytes};
    result.converged = run->monitor.verdict == VERDICT_CONVERGED;
    result.success = result.converged || run->monitor.verdict == VERDICT_RAN;
    result.message = message.text;
    result.plan = run->plan;
    struct figures figures = run_figures(run);
    COPY_FIGURES(&result, &figures);
    result.gradient_evaluations =
        run->before.gradient_evaluations + final_report->gradient_evaluations;
    result.wire_bytes = run->before.wire_bytes + final_report->wire_bytes;
    result.solve_us = run->before.solve_us + final_report->solve_us;
    result.mixing_rate = matrix_mixing_rate(run_matrix(run));
    result.n_warnings = ending->warnings->count;
    result.warnings = ending->warnings->items;
    result.n_held_out =
        final_report->held_out[SCORE_ROWS] + final_report->held_out[SCORE_UNSCORED] > 0 ? SCORE_SUMS
                                                                                        : 0;
    result.held_out = final_report->held_out;
    result.resumed_from = run->before.iterations;
    result.warm_start = ending->warm_start;
    list_members(ending, &result);
    wire_pack(&result.base, &packed);
    free(result.members);
    buffer_free(&ending->model_file);
    bool sound = record_read(record, packed.bytes, packed.size);
    buffer_free(&packed);
    return sound || FAIL(run->error, DIVERGED);
}

enum outcome ending_run(struct ending *ending, const uint8_t *cluster_digest, struct record *record)
{
    struct run *run = ending->run;
    struct problem *problem = ending->problem;
    BEGIN(ending->at);
    ending->finish = (struct finish){.problem = problem, .run = run, .warnings = &ending->findings};
    for (size_t i = 0; i < problem->agreement.schema.warnings.count; i++)
        strings_add(&ending->findings, problem->agreement.schema.warnings.items[i]);
    AWAIT(ending->at, finish_run(&ending->finish));
    REQUIRE(write_model(ending));
    AWAIT(ending->at, await_readings(ending));
    sign_final_report(ending);
    AWAIT(ending->at, barrier_pass(run->barrier, &final_report_reducer, &ending->final_report));
    run->barriers++;
    REQUIRE(final_report_check(&ending->final_report, run->mailbox->cluster, run->error));
    REQUIRE(write_record(ending, cluster_digest, record));
    END(ending->at);
}
