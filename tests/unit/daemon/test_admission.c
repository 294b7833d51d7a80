/* The rules of admission that depend on the moment: in an attempt, in a crash, between two scans.
 */
#include <stdlib.h>
#include <string.h>

#include "daemon/station/admission/admission.h"
#include "db/attempts.h"
#include "db/records.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "tests/unit/daemon/bench.h"

#define EMPTY      "{'state': 'empty', 'serial': null, 'result': null}"
#define PROGRAMMED "{'code': 'programmed'}"

static void hold(struct bench *bench, const char *serial)
{
    assert_true(bench->api->hold(bench->api, serial, "suspect", "quinn", &bench->error));
}

static void burn(struct bench *bench, const char *slot, const char *serial)
{
    assert_true(bench_load(bench, slot, serial));
    await(slot_is(bench, slot, PROGRAMMED));
}

static enum api_scan_outcome scan(struct bench *bench, struct api_scanner *scanner,
                                  const char *text)
{
    struct api_scan_reply reply;

    bench->api->scan(bench->api, &(struct api_scan){.text = text}, scanner,
                     &(struct api_loader){.actor = "olga"}, &reply);
    bench->error = reply.refusal;
    free(reply.serial);
    db_plan_release(&reply.retry);
    return reply.outcome;
}

static enum api_scan_outcome scan_both(struct bench *bench, struct api_scanner *scanner,
                                       const char *slot, const char *board)
{
    assert_int_equal(scan(bench, scanner, slot), API_SCAN_CHOSEN);
    return scan(bench, scanner, board);
}

BENCH_TEST(a_hold_stops_an_attempt_before_its_burn)
{
    bench_set_standing_order(bench);
    bench_slot(bench, "1")->hold = HOLD_BEFORE_BURN;
    assert_true(bench_load(bench, "1", "A"));
    await(slot_is(bench, "1", "{'step': 'prepare'}"));

    hold(bench, "A");
    bench_slot(bench, "1")->hold = HOLD_NOWHERE;
    await(slot_is(bench, "1", "{'state': 'done'}"));
    assert_true(slot_is(bench, "1", "{'code': 'serial_held'}"));
    assert_int_equal(bench_slot(bench, "1")->burns, 0);
}

BENCH_TEST(cancelling_the_first_job_stops_its_retry_before_the_burn)
{
    struct bench_slot *slot = bench_slot(bench, "1");

    slot->cause = &otp_cause_no_answer;
    int64_t first = bench_submit(
        bench, "[{'serial': 'A', 'slot': '1', 'loaded': true}, {'serial': 'B'}]", NULL);
    await(slot_is(bench, "1", "{'code': 'no_answer'}"));
    slot->cause = NULL;
    slot->hold = HOLD_BEFORE_BURN;
    assert_true(done(bench->api->load(bench->api, "1", &(struct api_board){"A", .retry = true},
                                      &(struct api_loader){.actor = "olga"}, &bench->error)));
    await(slot_is(bench, "1", "{'step': 'prepare', 'attempt': 2}"));

    assert_true(done(bench->api->cancel(bench->api, first, "mes", &bench->error)));
    slot->hold = HOLD_NOWHERE;
    await(slot_is(bench, "1", "{'state': 'done'}"));
    assert_true(slot_is(bench, "1", "{'code': 'cancelled'}"));
    assert_int_equal(slot->burns, 0);
}

BENCH_TEST(what_was_said_of_a_load_reaches_the_record_after_a_crash)
{
    json_auto_t *said =
        bench_json("{'loaded_by': 'olga', 'scan': ']d1A', 'panel': 'P1', 'position': 2,"
                   " 'interlock': {'allow': true, 'serial': 'A'}}");
    const struct db_load load = {"1", "olga", "]d1A", "P1", 2, json_object_get(said, "interlock")};
    const char *member;
    json_t *value;

    bench_stop(bench);
    struct db_attempt *attempt = db_attempt_begin(
        bench->db, &(struct db_plan){"A", .order = {"pack", .version = 1}}, &load, NULL);
    assert_non_null(attempt);
    db_attempt_free(attempt);
    bench_start(bench);
    await(slot_is(bench, "1", "{'code': 'interrupted'}"));

    json_auto_t *record = db_record_get(bench->db, 1, NULL);
    json_object_foreach (said, member, value)
        assert_true(json_equal(json_object_get(record, member), value));
}

BENCH_TEST(a_switch_that_cannot_be_read_does_not_clear_the_last_board)
{
    struct bench_line *presence = &bench_slot(bench, "3")->presence;

    bench_set_standing_order(bench);
    bench_switch(bench, true);
    burn(bench, "3", "A");
    presence->is_unreadable = true;
    bench_switch(bench, false);
    assert_true(slot_is(bench, "3", EMPTY));

    presence->on = true;
    presence->is_unreadable = false;
    bench_switch(bench, true);
    assert_refused(bench_load(bench, "3", "B"), "board_not_swapped");

    bench_switch(bench, false);
    bench_switch(bench, true);
    burn(bench, "3", "B");
}

BENCH_TEST(a_refused_board_stays_until_its_switch_opens)
{
    struct api_scanner scanner = {0};

    bench_set_standing_order(bench);
    hold(bench, "A");
    bench_switch(bench, true);
    assert_refused(scan_both(bench, &scanner, "SLOT-3", "A") != API_SCAN_REFUSED, "serial_held");
    assert_refused(scan_both(bench, &scanner, "SLOT-3", "B") != API_SCAN_REFUSED,
                   "board_not_swapped");

    bench_switch(bench, false);
    bench_switch(bench, true);
    assert_int_equal(scan_both(bench, &scanner, "SLOT-3", "B"), API_SCAN_STARTED);
}

/* The hold keeps the slot idle. The scanner's times are set, so that the test's speed does not
 * count. */
static enum api_scan_outcome scan_after_a_second_try(struct bench *bench, int64_t pause_ms)
{
    struct api_scanner scanner = {0};

    assert_int_equal(scan(bench, &scanner, "A"), API_SCAN_SLOT_FIRST);
    assert_int_equal(scan_both(bench, &scanner, "SLOT-1", "A"), API_SCAN_REFUSED);
    scanner.loaded_at = otp_time_now() - pause_ms;
    return scan_both(bench, &scanner, "SLOT-1", "B");
}

BENCH_TEST(a_second_try_with_the_board_first_chooses_no_slot_for_the_next_board)
{
    bench_set_standing_order(bench);
    hold(bench, "A");
    assert_int_equal(scan_after_a_second_try(bench, 0), API_SCAN_OUT_OF_ORDER);
    assert_int_equal(scan_after_a_second_try(bench, 6000), API_SCAN_STARTED);
}

BENCH_TEST(a_board_that_was_burnt_long_ago_must_be_scanned_twice)
{
    struct api_scanner scanner = {0};

    bench_set_standing_order(bench);
    burn(bench, "1", "A");
    burn(bench, "1", "B");
    assert_int_equal(scan_both(bench, &scanner, "SLOT-2", "A"), API_SCAN_CONFIRM_REPEATED);
    assert_int_equal(scan_both(bench, &scanner, "SLOT-2", "A"), API_SCAN_STARTED);
}

BENCH_TEST(the_label_of_a_panel_is_not_a_serial)
{
    struct api_scanner scanner = {0};

    bench_set_standing_order(bench);
    assert_true(bench_submit(bench, "[{'serial': 'A', 'panel': 'P1', 'position': 1}]", NULL));
    burn(bench, "1", "A");
    assert_int_equal(scan_both(bench, &scanner, "SLOT-2", "P1"), API_SCAN_NOT_A_SERIAL);
}

BENCH_TEST(a_job_whose_board_is_refused_ends_the_pass_of_the_last_board)
{
    bench_set_standing_order(bench);
    burn(bench, "1", "A");
    hold(bench, "B");
    assert_refused(bench_submit(bench, "[{'serial': 'B', 'slot': '1', 'loaded': true}]", NULL),
                   "serial_held");
    assert_true(slot_is(bench, "1", EMPTY));
}

BENCH_TEST(a_doubted_scan_ends_a_load_that_came_after_the_choice_of_its_slot)
{
    struct api_scanner scanner = {.stray = "C"};

    assert_int_equal(scan(bench, &scanner, "SLOT-1"), API_SCAN_CHOSEN);
    assert_true(bench_load(bench, "1", "A"));
    assert_int_equal(scan(bench, &scanner, "B"), API_SCAN_OUT_OF_ORDER);
    assert_true(slot_is(bench, "1", EMPTY));
}

static void check_advice(const struct otp_cause *const *causes)
{
    for (; *causes; causes++) {
        const struct otp_cause *cause = *causes;
        bool advises =
            strstr(cause->advice, "the board again") || strstr(cause->advice, "it again");

        if (cause->verdict == OTP_VERDICT_FAIL &&
            advises != admission_is_worth_retry(cause->verdict, cause->code))
            fail_msg("%s: the offer of a retry disagrees with \"%s\"", cause->code, cause->advice);
    }
}

TEST(a_failure_offers_a_retry_just_if_its_advice_is_to_run_the_board_again)
{
    check_advice(otp_common_causes);
    for (const struct otp_family *const *family = otp_families; *family; family++)
        check_advice((*family)->causes);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        bench_test(a_hold_stops_an_attempt_before_its_burn),
        bench_test(cancelling_the_first_job_stops_its_retry_before_the_burn),
        bench_test(what_was_said_of_a_load_reaches_the_record_after_a_crash),
        bench_test(a_switch_that_cannot_be_read_does_not_clear_the_last_board),
        bench_test(a_refused_board_stays_until_its_switch_opens),
        bench_test(a_second_try_with_the_board_first_chooses_no_slot_for_the_next_board),
        bench_test(a_board_that_was_burnt_long_ago_must_be_scanned_twice),
        bench_test(the_label_of_a_panel_is_not_a_serial),
        bench_test(a_job_whose_board_is_refused_ends_the_pass_of_the_last_board),
        bench_test(a_doubted_scan_ends_a_load_that_came_after_the_choice_of_its_slot),
        cmocka_unit_test(a_failure_offers_a_retry_just_if_its_advice_is_to_run_the_board_again),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
