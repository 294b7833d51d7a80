/* Boards that the flow meets again: for a second stage, a retest or a rework. */
#include "lib/base/text.h"
#include "tests/unit/bq769x2/pack.h"

#define COV   "Protections:COV:Threshold"
#define REG12 "Settings:Configuration:REG12 Config"

/* Burns a board as planned, to learn which transfer is its last OTP_WR_CHECK. */
static int last_check(struct line *line)
{
    line_board(line, "{}");
    assert_burns(line, PROGRAM, "programmed", 2);
    return last_transfer(line, "send OTP_WR_CHECK");
}

LINE_TEST(a_second_stage_starts_over_after_passing_trouble)
{
    static const char *const stages[] = {ARMED, "'" SECURITY "': 3", "'" SECURITY "': 5"};

    for (size_t i = 0; i < OTP_COUNT(stages); i++) {
        pack_recipe(line, WITH_SERIAL ", 'settings': {%s}}", stages[i]);
        line_board(line, "{'inject': [{'at': %d, 'fault': 'stuck_bus'}]}", last_check(line) - 20);
        assert_burns(line, PROGRAM, "programmed", 2);
    }
}

/* A flipped bit makes the check the burn, and the bus hangs before the echo shows it. */
LINE_TEST(a_chip_that_was_armed_unseen_gets_no_programming_supply)
{
    bare_recipe(line, WITH_SERIAL ", 'settings': {" ARMED "}}");

    int at = last_check(line);
    line_board(line,
               "{'inject': [{'at': %d, 'fault': 'flip_write', 'bit': 8},"
               "{'at': %d, 'fault': 'stuck_bus'}]}",
               at, at + 1);
    assert_run(line, PROGRAM, "burned_not_verified");
    assert_board(line, "burn_commands", "2");
    assert_report(line, "otp", "'unknown'");
    assert_burns(line, PROGRAM, "already_programmed", 0);
}

LINE_TEST(a_stop_between_the_stages_says_what_is_burnt)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {" ARMED "}}");
    line->intent_room = 1;
    assert_burns(line, PROGRAM, "storage_failed", 1);
    assert_contains(line_message(line), "The first of two stages is burnt");
}

LINE_TEST(a_retest_fails_a_chip_that_changed_in_a_field_that_the_recipe_leaves_out)
{
    bare_recipe(line, "'settings': {'" CUV "': 55}}");
    assert_burns(line, PROGRAM, "programmed", 1);

    struct otp_history history = line->order.history;
    json_t *record = json_incref(line->result.report);
    line_board(line,
               "{'part': 'bq76952', 'earlier': {'settings': {'" CUV "': 55, '" COV "': 99}}}");
    line->order.history = history; /* which borrows from the record */
    assert_burns(line, VERIFY, "other_image", 0);
    assert_report(line, "mismatches/" COV "/found", "99");
    json_decref(record);
}

LINE_TEST(a_retest_allows_for_what_a_rework_left)
{
    line_board(line, "{'part': 'bq76952', 'earlier': {'settings': {'" COV "': 84}}}");
    bare_recipe(line, "'settings': {'" CUV "': 55}}");
    assert_burns(line, REWORK, "programmed", 1);
    assert_burns(line, VERIFY, "verified", 0);
    assert_burns(line, PROGRAM, "already_programmed", 0);
}

LINE_TEST(a_variant_02_is_known_again_with_its_link_and_one_regulator_changed)
{
    bare_recipe(line,
                "'settings': {'" COMM_TYPE "': '0x12', '" REG12 "': '0xDD', '" SECURITY "': 2}}");
    line_board(line, "{'crc': true}");
    line->intent_room = 1;
    assert_burns(line, PROGRAM, "storage_failed", 1);
    line->intent_room = 2;
    assert_burns(line, PROGRAM, "programmed", 1);
    line->order.history = (struct otp_history){0};
    assert_burns(line, VERIFY, "verified", 0);
}

LINE_TEST(a_verify_does_not_clear_the_way_for_a_second_board_under_one_serial)
{
    line->order.history.programmed = true;
    assert_burns(line, VERIFY, "duplicate_serial", 0);
}

LINE_TEST(a_chip_with_a_burnt_permanent_fail_does_not_pass)
{
    pack_recipe(line, "'settings': {'" PF_A "': 1, '" PROTECTION "': 34, '" MFG_STATUS "': 192}}");
    assert_burns(line, PROGRAM, "programmed", 2);

    /* Someone starts it at 10 to 12 V. That breaks a rule, so line_run() cannot follow. */
    const struct otp_fixture *fixture = &line->fixture;
    assert_true(fixture->power->set(fixture->power, true));
    fixture->clock->sleep_us(fixture->clock, OTP_MS(10000));
    assert_true(fixture->power->set(fixture->power, false));
    fixture->clock->sleep_us(fixture->clock, OTP_MS(10000));

    struct otp_unit *unit =
        otp_unit_new(line->import.recipe, line->import.keys, &line->request, NULL);
    line->order.unit = unit;
    otp_result_release(&line->result);
    otp_attempt(fixture, &line->order, &line->result);
    otp_unit_free(unit);
    assert_report(line, "code", "'permanent_fail'");
}

/* The old settings latch a fail at boot. The new ones no longer check for it, but fire the fuse. */
LINE_TEST(a_rework_does_not_run_the_fuse_setting_on_a_latched_fail)
{
    bare_recipe(line, "'settings': {'" PF_A "': 1, 'Permanent Fail:SUV:Delay': 0}}");
    assert_burns(line, PROGRAM, "programmed", 1);
    bare_recipe(line, "'settings': {'" PF_A "': 0, '" PROTECTION "': 18}}");
    assert_burns(line, REWORK, "programmed", 1);
    assert_int_equal(count_transfers(line, "send EXIT_CFGUPDATE"), 0);
}

LINE_TEST(a_rework_does_not_leave_a_sealed_chip_with_tis_keys)
{
    bare_recipe(line, "'settings': {'" SECURITY "': 1}, 'keys': {'secret': '%032d'}}", 7);
    assert_burns(line, PROGRAM, "programmed", 1);

    struct otp_import old = line->import;
    struct otp_unit *previous = otp_unit_new(old.recipe, old.keys, &line->request, NULL);
    line->import = (struct otp_import){0};
    line->order.history.previous = previous;
    bare_recipe(line, "'settings': {'" CUV "': 55}}");
    assert_burns(line, REWORK, "unsafe_rework", 0);
    bare_recipe(line, "'settings': {'" CUV "': 55}, 'keys': {'secret': '%032d'}}", 8);
    assert_burns(line, REWORK, "programmed", 1);
    otp_unit_free(previous);
    otp_import_release(&old);
}

LINE_TEST(a_chip_sealed_for_good_does_not_pass_for_other_values_of_its_unit)
{
    json_auto_t *burnt = json_parse("{'" CUV "': 55}"), *other = json_parse("{'" CUV "': 56}");

    bare_recipe(line, "'settings': {'" SECURITY "': 5},"
                      "'unit_fields': {'" CUV "': {'min': 50, 'max': 60}}}");
    line->request.settings = burnt;
    assert_burns(line, PROGRAM, "programmed", 2);
    assert_burns(line, VERIFY, "verified", 0);
    assert_burns(line, VERIFY, "verified", 0);
    line->request.settings = other;
    assert_burns(line, REWORK, "chip_locked", 0);
    assert_report(line, "mismatches/" CUV "/found", "55");
}

LINE_TEST(a_locked_chip_that_wakes_unsealed_still_has_to_show_its_unseal_key)
{
    bare_recipe(line, "'settings': {'" SECURITY "': 2}, 'keys': {'secret': '%032d'}}", 7);
    assert_burns(line, PROGRAM, "programmed", 2);
    assert_burns(line, VERIFY, "verified", 0);

    line->request.serial = "B2";
    assert_burns(line, VERIFY, "keys_refused", 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PACK_CASE(a_second_stage_starts_over_after_passing_trouble),
        PACK_CASE(a_chip_that_was_armed_unseen_gets_no_programming_supply),
        PACK_CASE(a_stop_between_the_stages_says_what_is_burnt),
        PACK_CASE(a_retest_fails_a_chip_that_changed_in_a_field_that_the_recipe_leaves_out),
        PACK_CASE(a_retest_allows_for_what_a_rework_left),
        PACK_CASE(a_variant_02_is_known_again_with_its_link_and_one_regulator_changed),
        PACK_CASE(a_verify_does_not_clear_the_way_for_a_second_board_under_one_serial),
        PACK_CASE(a_chip_with_a_burnt_permanent_fail_does_not_pass),
        PACK_CASE(a_rework_does_not_run_the_fuse_setting_on_a_latched_fail),
        PACK_CASE(a_rework_does_not_leave_a_sealed_chip_with_tis_keys),
        PACK_CASE(a_chip_sealed_for_good_does_not_pass_for_other_values_of_its_unit),
        PACK_CASE(a_locked_chip_that_wakes_unsealed_still_has_to_show_its_unseal_key),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
