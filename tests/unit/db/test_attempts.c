#include <sqlite3.h>
#include <stdlib.h>

#include "db/slots.h"
#include "tests/unit/db/rig.h"

#define UNITS "{'recipe': 'pack', 'units': [{'serial': 'A1'}, {'serial': 'A1'}, {'serial': 'B2'}]}"

static json_t *record(struct rig *rig, int64_t id)
{
    return rig_keep(rig, db_record_get(rig->db, id, &rig->error));
}

static json_t *slot(struct rig *rig)
{
    return rig_keep(rig, db_slot_get(rig->db, "1", &rig->error));
}

RIG_TEST(a_record_has_the_job_the_station_and_the_report)
{
    rig_run(rig, .cause = &otp_cause_no_answer);
    rig_run(rig, .work_order = "=1+1", .lot = "批次\"7", .burns = true, .duration_ms = 1200,
            .report = "'readback': {'" RIG_FIELD "': 82, 'Gain': 7.4768}");

    json_t *second = record(rig, 2);
    assert_json(second, "attempt", "2");
    assert_json(second, "station", "'line-1'");
    assert_json(second, "simulated", "true");
    assert_json(second, "intents", "1");
    assert_json(second, "slot_cycles", "2");
    assert_json(second, "duration_ms", "1200");
    assert_json(second, "readback/" RIG_FIELD, "82");
    assert_true(json_real_value(json_at(second, "readback/Gain")) == 7.4768);
    assert_string_equal(otp_json_text(second, "lot"), "批次\"7");
    assert_string_equal(otp_json_text(second, "public_key"), db_public_key(rig->db));
    assert_true(json_equal(json_at(second, "previous_hash"), json_at(record(rig, 1), "hash")));
    assert_refused(rig, db_record_get(rig->db, 3, &rig->error), "unknown_record");
}

RIG_TEST(a_slot_and_a_serial_each_run_once_at_a_time)
{
    rig_job(rig, UNITS);

    struct db_attempt *attempt = rig_begin(rig, "1", "A1");
    assert_refused(rig, rig_begin(rig, "1", "B2"), "slot_running");
    assert_refused(rig, rig_begin(rig, "2", "A1"), "serial_running");
    assert_json(slot(rig), "cycles", "1");
    rig_finish(rig, attempt, &otp_cause_programmed);
    assert_int_equal(rig_finish(rig, rig_begin(rig, "2", "A1"), &otp_cause_verified), 2);
}

RIG_TEST(a_unit_runs_only_under_its_own_serial)
{
    db_auto_plan plan = {0};

    rig_job(rig, UNITS);
    assert_refused(rig, rig_choose(rig, "1", "B2", 1, &plan), "unit_cancelled");
}

RIG_TEST(finishing_twice_leaves_one_record)
{
    struct otp_result result;

    rig_job(rig, UNITS);
    rig_result(&(struct rig_attempt){0}, &result);

    struct db_attempt *attempt = rig_begin(rig, "1", "A1");
    for (int i = 0; i < 2; i++) {
        assert_true(db_attempt_finish(rig->db, attempt, &result, &rig->outcome, &rig->error));
        assert_int_equal(rig->outcome.record, 1);
    }
    assert_refused(rig, db_record_get(rig->db, 2, &rig->error), "unknown_record");
    db_attempt_free(attempt);
    otp_result_release(&result);
}

RIG_TEST(an_unfinished_attempt_comes_back_with_its_intents_and_its_data)
{
    rig_recipe(rig, "dated",
               "'settings': {'" RIG_FIELD "': 82},"
               "'manu_data': [{'field': 'serial', 'length': 8}, {'field': 'date'}]");
    rig_job(rig, "{'recipe': 'dated', 'units': [{'serial': 'A1'}]}");

    struct db_attempt *attempt = rig_begin(rig, "1", "A1");
    struct otp_unit before = *attempt->unit;
    assert_true(db_attempt_intend(rig->db, attempt,
                                  &(struct otp_intent){.number = 1, .arms = false}, NULL));
    assert_true(
        db_attempt_intend(rig->db, attempt, &(struct otp_intent){.number = 2, .arms = true}, NULL));
    db_attempt_free(attempt);
    rig_set_time(RIG_START + INT64_C(400) * 86400000);
    rig_reopen(rig);

    otp_autofree struct db_attempt **found = db_attempts_interrupted(rig->db, &rig->error);
    assert_non_null(found);
    assert_null(found[1]);
    assert_string_equal(found[0]->slot, "1");
    assert_int_equal(found[0]->open_intents, 2);
    assert_true(found[0]->history.may_be_armed);
    assert_memory_equal(found[0]->unit->data, before.data, sizeof(before.data));
    assert_memory_equal(found[0]->history.previous->data, before.data, sizeof(before.data));

    rig_finish(rig, found[0], &otp_cause_interrupted);
    assert_json(record(rig, 1), "intents", "2");
    assert_json(record(rig, 1), "operator", "'olga'");
    otp_autofree struct db_attempt **none = db_attempts_interrupted(rig->db, &rig->error);
    assert_null(none[0]);
}

static struct db_attempt *begin_under(struct rig *rig, const char *recipe)
{
    json_t *request = rig_json(rig, "{'recipe': '%s', 'units': [{'serial': 'A1'}]}", recipe);

    rig_keep(rig, rig_post(rig->db, request, NULL, &rig->error));
    return rig_begin(rig, "1", "A1");
}

RIG_TEST(the_identity_on_record_vouches_only_for_the_same_recipe)
{
    rig_recipe(rig, "twin", "'settings': {'" RIG_FIELD "': 82}");
    rig_recipe(rig, "other", "'settings': {'" RIG_FIELD "': 83}");
    rig_run(rig, .burns = true,
            .report = "'identity': {'static_cfg_sig': 'beef'}, 'readback': {'Gain': 7}");
    rig_run(rig, .cause = &otp_cause_no_answer);

    struct db_attempt *attempt = begin_under(rig, "twin");
    assert_true(attempt->history.programmed);
    assert_false(attempt->history.may_be_armed);
    assert_json(attempt->history.identity, "static_cfg_sig", "'beef'");
    assert_json(attempt->history.readback, "Gain", "7");
    rig_finish(rig, attempt, &otp_cause_no_answer);

    attempt = begin_under(rig, "other");
    assert_null(attempt->history.identity);
    assert_ptr_not_equal(attempt->history.previous->recipe, attempt->unit->recipe);
    rig_finish(rig, attempt, &otp_cause_no_answer);
}

static double previous_value(const struct db_attempt *attempt)
{
    const struct otp_unit *unit = attempt->history.previous;
    const struct otp_part *part = unit->recipe->part;

    return unit->settings[otp_part_field(part, RIG_FIELD) - part->fields].value;
}

RIG_TEST(a_rework_that_failed_does_not_hide_the_keys_in_the_chip)
{
    rig_recipe(rig, "second", "'settings': {'" RIG_FIELD "': 83}");
    rig_recipe(rig, "third", "'settings': {'" RIG_FIELD "': 84}");
    rig_run(rig, .burns = true);
    rig_run(rig, .recipe = "second", .burns = true, .cause = &otp_cause_too_hot,
            .report = "'burns': 0");
    rig_run(rig, .recipe = "third", .burns = true, .cause = &otp_cause_burn_not_stored);

    struct db_attempt *attempt = begin_under(rig, "third");
    assert_int_equal(previous_value(attempt), 82);
    rig_finish(rig, attempt, &otp_cause_no_answer);
}

RIG_TEST(a_probe_gets_the_history_of_the_slots_last_board)
{
    assert_json(slot(rig), "last_serial", "null");
    rig_run(rig, .burns = true, .arms = true);
    assert_json(slot(rig), "last_serial", "'A1'");

    struct otp_history *history = db_history_read(rig->db, "A1", NULL, &rig->error);
    assert_true(history->may_be_armed);
    assert_null(history->identity);
    db_history_free(history);
}

static void run_errors(struct rig *rig, const struct otp_cause *cause, int count)
{
    for (int i = 0; i < count; i++) {
        assert_string_equal(rig->outcome.disabled_reason, "");
        rig_run(rig, .cause = cause);
    }
}

RIG_TEST(five_errors_of_one_code_take_a_slot_out_of_service)
{
    rig->options.errors_in_a_row = 5;
    rig_reopen(rig);
    run_errors(rig, &otp_cause_no_answer, 4);
    run_errors(rig, &otp_cause_wrong_part, 1); /* the slot reached a chip */
    run_errors(rig, &otp_cause_no_answer, 4);
    run_errors(rig, &otp_cause_cancelled, 1);
    run_errors(rig, &otp_cause_no_answer, 1);
    assert_contains(rig->outcome.disabled_reason, "5 fixture errors in a row, each no_answer");

    rig_reopen(rig);
    assert_string_equal(otp_json_text(slot(rig), "disabled_reason"), rig->outcome.disabled_reason);
    rig_job(rig, UNITS);
    assert_refused(rig, rig_begin(rig, "1", "A1"), "slot_disabled");
    assert_json(rig_keep(rig, db_slot_enable(rig->db, "1", "erin", &rig->error)), "",
                "{'id':'1','cycles':11,'errors_in_a_row':0,'disabled_reason':null,'last_serial':'"
                "A1','disabled_errors':null,'last_error':null}");
    rig_finish(rig, rig_begin(rig, "1", "A1"), &otp_cause_no_answer);
    assert_string_equal(rig->outcome.disabled_reason, "");
}

RIG_TEST(it_takes_ten_errors_of_mixed_codes)
{
    rig->options.errors_in_a_row = 5;
    rig_reopen(rig);
    run_errors(rig, &otp_cause_no_answer, 4);
    run_errors(rig, &otp_cause_low_voltage, 4);
    run_errors(rig, &otp_cause_bus_error, 2);
    assert_contains(rig->outcome.disabled_reason, "10 fixture errors in a row, the last bus_error");
}

RIG_TEST(with_no_limit_a_slot_stays_in_service)
{
    run_errors(rig, &otp_cause_no_answer, 12);
    assert_json(slot(rig), "errors_in_a_row", "12");
    assert_json(rig_keep(rig, db_slot_reset_cycles(rig->db, "1", NULL, &rig->error)), "cycles",
                "0");
    assert_json(rig_keep(rig, db_slot_disable(rig->db, "2", "Bent pin", NULL, &rig->error)),
                "disabled_reason", "'Bent pin'");
}

RIG_TEST(only_the_latest_passes_keep_a_trace)
{
    rig->options.traces_kept = 2;
    rig_reopen(rig);
    rig_run(rig, .cause = &otp_cause_no_answer);
    for (int i = 0; i < 3; i++)
        rig_run(rig, .burns = true);

    assert_json(rig_keep(rig, db_record_trace(rig->db, 1, NULL)), "transfers/0/write", "'12'");
    assert_refused(rig, db_record_trace(rig->db, 2, &rig->error), "trace_gone");
    rig_keep(rig, db_record_trace(rig->db, 3, &rig->error));
    assert_refused(rig, db_record_trace(rig->db, 5, &rig->error), "unknown_record");

    rig->options.traces_kept = 0;
    rig_reopen(rig);
    rig_run(rig, .burns = true);
    for (int64_t id = 2; id <= 5; id++)
        assert_refused(rig, db_record_trace(rig->db, id, &rig->error), "trace_gone");
    rig_keep(rig, db_record_trace(rig->db, 1, &rig->error));
}

RIG_TEST(the_schema_refuses_to_change_the_past)
{
    static const char *const changes[] = {
        "UPDATE records SET verdict = 'fail'",
        "DELETE FROM records",
        "REPLACE INTO records SELECT * FROM records",
        "UPDATE signed_records SET content = x'00'",
        "DELETE FROM signed_records",
        "REPLACE INTO signed_records SELECT * FROM signed_records",
        "UPDATE intents SET arms = 0",
        "DELETE FROM intents",
        "UPDATE audit SET actor = 'nobody'",
        "DELETE FROM audit",
        "UPDATE recipes SET document = '{}'",
    };

    rig_run(rig, .burns = true);
    for (size_t i = 0; i < OTP_COUNT(changes); i++)
        assert_int_equal(rig_sql(RIG_FOLDER "/otpstation.db", changes[i]), SQLITE_CONSTRAINT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_record_has_the_job_the_station_and_the_report),
        RIG_CASE(a_slot_and_a_serial_each_run_once_at_a_time),
        RIG_CASE(a_unit_runs_only_under_its_own_serial),
        RIG_CASE(finishing_twice_leaves_one_record),
        RIG_CASE(an_unfinished_attempt_comes_back_with_its_intents_and_its_data),
        RIG_CASE(the_identity_on_record_vouches_only_for_the_same_recipe),
        RIG_CASE(a_rework_that_failed_does_not_hide_the_keys_in_the_chip),
        RIG_CASE(a_probe_gets_the_history_of_the_slots_last_board),
        RIG_CASE(five_errors_of_one_code_take_a_slot_out_of_service),
        RIG_CASE(it_takes_ten_errors_of_mixed_codes),
        RIG_CASE(with_no_limit_a_slot_stays_in_service),
        RIG_CASE(only_the_latest_passes_keep_a_trace),
        RIG_CASE(the_schema_refuses_to_change_the_past),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
