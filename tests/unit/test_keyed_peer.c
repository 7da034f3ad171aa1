/* A member whose messages are well sealed, but make no sense. */
#include "../fuzz/rig.h"
#include "base/memory.h"
#include "base/number.h"
#include "check.h"
#include "codec/exact.h"

static void garble(struct rig *rig, const struct host *host, struct message *message)
{
    if (host->index == 2 && !rig->countdown--)
        memset(message_piece(message, 0), 0xff, message->sizes[0]);
}

static void a_malformed_message_fails_the_job_everywhere_and_names_its_sender(void **state)
{
    (void)state;
    for (uint64_t job = 0; job < 6; job++) {
        for (uint64_t message = 0; message < 6; message++) {
            struct rig rig;
            rig_start(&rig, job);
            rig.meddle = garble;
            rig.countdown = message;
            rig_run(&rig, 100000);
            for (size_t i = 0; i < RIG_NODES; i++) {
                const struct named_job *named = node_default_job(rig.world->hosts[i].node);
                assert_int_equal(named_job_state(named), STATE_FAILED);
                assert_non_null(strstr(named->failure->reason.text, "n2 sent"));
            }
            rig_stop(&rig);
        }
    }
}

static void a_malformed_datagram_is_counted_against_its_sender_and_the_job_goes_on(void **state)
{
    struct rig rig;
    (void)state;
    rig_start(&rig, 3);
    const struct link *link = &rig.world->hosts[0].node->mesh.peers[0].link;
    while (!link->path_proven)
        rig_run(&rig, 1);
    uint8_t sealed[MAX_DATAGRAM_BYTES];
    size_t size = session_seal_datagram(link->session, (const uint8_t *)"\xff\xff", 2, sealed);
    link->shared->driver.send(link->shared->driver.context, &link->endpoint, sealed, size);
    rig_run(&rig, 100000);
    const struct node *node = rig.world->hosts[1].node;
    assert_int_equal(node->mesh.peers[0].rejected, 1);
    assert_int_equal(node->mesh.peers[1].rejected, 0);
    assert_non_null(named_job_result(node_default_job(node)));
    rig_stop(&rig);
}

/* A sum of two maxima and no values is intsync's. */
static void call_for_a_false_step(struct rig *rig, const struct host *host, struct message *message)
{
    struct cursor content = message_content(message);
    double maxima[2];
    (void)rig;
    cursor_take_varint(&content);
    if (host->index != 2 || message->kind != PEER__KIND__BARRIER || cursor_take_varint(&content))
        return;
    uint8_t *at = message->bytes + (content.at - message->bytes);
    exact_take(&content, 2, maxima);
    if (!content.overrun && content.at == content.end)
        message_cut(message, (size_t)(exact_put(exact_put(at, 1e300), maxima[1]) - message->bytes));
}

static void a_roll_back_to_a_step_that_was_never_taken_is_refused(void **state)
{
    struct rig rig;
    (void)state;
    rig_start(&rig, 4);
    rig.meddle = call_for_a_false_step;
    rig_run(&rig, 100000);
    for (size_t i = 0; i < RIG_NODES; i++)
        assert_non_null(strstr(node_default_job(rig.world->hosts[i].node)->failure->reason.text,
                               "never taken"));
    rig_stop(&rig);
}

static void a_count_out_of_range_is_held_within_it(void **state)
{
    (void)state;
    assert_int_equal(number_to_count(6.8e228), UINT64_C(1) << 62);
    assert_int_equal(number_to_count(-1), 0);
    assert_int_equal(number_to_count(NAN), 0);
    assert_int_equal(number_to_count(41.9), 41);
}

RUN_TESTS(CASE(a_roll_back_to_a_step_that_was_never_taken_is_refused),
          CASE(a_count_out_of_range_is_held_within_it),
          CASE(a_malformed_message_fails_the_job_everywhere_and_names_its_sender),
          CASE(a_malformed_datagram_is_counted_against_its_sender_and_the_job_goes_on))
