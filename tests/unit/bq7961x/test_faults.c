/* The flow on faulty boards and fixtures, and after a crash. */
#include "lib/base/text.h"
#include "tests/unit/bq7961x/recipes.h"

/* What each of the simulator's faults does to a chain of three. */
static const struct outcome {
    const char *fault, *code, *otp;
    int burns;
} outcomes[] = {
    {"absent", "no_answer", "unknown", 0},
    {"welded_relay", "powered_when_off", "unknown", 0},
    {"dead_relay", "no_answer", "unknown", 0},
    {"cells_attached", "powered_when_off", "unknown", 0},
    {"slow_discharge", "programmed", "programmed", 3},
    {"back_feed", "programmed", "programmed", 3},
    {"back_feed_answering", "burned_not_verified", "unknown", 3},
    {"noisy_bus", "programmed", "programmed", 3},
    {"lost_ack", "programmed", "programmed", 3},
    {"shorted_bus", "bus_stuck", "unknown", 0},
    {"adapter_gone", "adapter_fault", "unknown", 0},
    {"crossed_wiring", "no_answer", "unknown", 0},
    {"false_success", "burn_not_stored", "blank", 3},
    {"top_false_success", "burn_not_stored", "other", 3},
    {"silent_success", "programmed", "programmed", 3},
    {"drops_write", "write_mismatch", "blank", 0},
    {"top_drops_write", "write_mismatch", "blank", 0},
    {"low_voltage", "low_voltage", "blank", 0},
    {"top_low_voltage", "low_voltage", "blank", 0},
    {"high_voltage", "high_voltage", "blank", 0},
    {"hot", "too_hot", "blank", 0},
    {"top_hot", "too_hot", "blank", 0},
    {"suverr", "voltage_test_failed", "blank", 1},
    {"top_suverr", "voltage_test_failed", "other", 3},
    {"suverr_once", "voltage_test_failed", "blank", 1},
    {"soverr", "voltage_test_failed", "blank", 1},
    {"progerr", "prog_error", "blank", 1},
    {"oterr", "burn_too_hot", "blank", 1},
    {"uverr", "burn_undervoltage", "other", 1},
    {"top_uverr", "burn_undervoltage", "other", 3},
    {"overr", "burn_overvoltage", "other", 1},
    {"power_lost_in_burn", "burn_undervoltage", "other", 1},
    {"stays_locked", "unlock_refused", "blank", 0},
    {"test_mode", "test_mode", "unknown", 0},
    {"top_test_mode", "test_mode", "unknown", 0},
    {"load_sec", "otp_load_error", "other", 3},
    {"load_ded", "otp_load_error", "other", 3},
    {"factory_crc", "factory_otp_fault", "blank", 0},
    {"factory_load_error", "factory_otp_fault", "blank", 0},
    {"page1_used", "wrong_serial", "other", 0},
    {"top_page1_used", "wrong_serial", "other", 0},
    {"both_pages_used", "wrong_serial", "other", 0},
    {"broken_chain", "chain_too_short", "unknown", 0},
    {"top_wrong_part", "wrong_part", "unknown", 0},
    {"large_ldoin_resistor", "programmed", "programmed", 3},
    {"weak_cell", "programmed", "programmed", 3}, /* only a margin read shows it */
    {"open_tap", "programmed", "programmed", 3},  /* this recipe has no limits */
    {"bridged_tap", "programmed", "programmed", 3},
    {"stack_reads_high", "stack_mismatch", "blank", 0},
};

LINE_TEST(every_fault_has_its_code)
{
    json_auto_t *names = sim_world_names("bq79616");

    assert_int_equal(OTP_COUNT(outcomes), json_array_size(json_at(names, "faults")));
    use_recipe(line, SETTINGS, 3, false);
    for (const struct outcome *o = outcomes; o < outcomes + OTP_COUNT(outcomes); o++) {
        line_board(line, "{'faults': ['%s']}", o->fault);

        const char *code = line_run(line, OTP_MODE_PROGRAM);
        otp_autofree char *expected =
            otp_format("%s: %s, %s, %d", o->fault, o->code, o->otp, o->burns);
        otp_autofree char *found =
            otp_format("%s: %s, %s, %d", o->fault, code, otp_json_text(line->result.report, "otp"),
                       (int)json_integer_value(json_at(line->truth, "burn_commands")));
        check_code(line, found, expected, __FILE__, __LINE__);
        assert_true(json_equal(json_at(line->result.report, "burns"),
                               json_at(line->truth, "burn_commands")));
    }
}

LINE_TEST(a_failed_voltage_test_is_worth_another_try)
{
    use_chain(line, 1, "'suverr_once'");
    assert_run(line, PROGRAM, "voltage_test_failed");
    assert_contains(line_message(line), "Page 1 is still free");
    assert_run(line, PROGRAM, "programmed");
    assert_board(line, "devices/0/pages", "['burnt','blank']");
}

LINE_TEST(an_error_beside_done_is_an_error)
{
    use_recipe(line, SETTINGS, 1, false);
    line_board(line, "{'faults': ['progerr'], 'behaviours': ['done_with_error']}");
    assert_run(line, PROGRAM, "prog_error");
}

LINE_TEST(a_page_that_an_error_used_up_is_not_called_free)
{
    use_recipe(line, SETTINGS, 1, false);
    line_board(line, "{'faults': ['oterr'], 'behaviours': ['oterr_uses_page']}");
    assert_run(line, PROGRAM, "page_spoilt");
}

LINE_TEST(a_supply_that_fails_in_a_burn_counts_against_the_slot)
{
    use_chain(line, 1, "'power_lost_in_burn'");
    assert_run(line, PROGRAM, "burn_undervoltage");
    assert_true(line->result.cause->fixture);
    assert_run(line, REWORK, "burn_undervoltage");
    assert_contains(line_message(line), "Page 2 is used up");
}

LINE_TEST(bad_bits_are_seen_before_the_faults_are_cleared)
{
    use_chain(line, 1, "'load_sec'");
    assert_run(line, PROGRAM, "otp_load_error");
    assert_report(line, "results/FAULT_OTP/value", "32");
}

LINE_TEST(a_chip_that_shows_no_result_is_left_in_peace)
{
    use_recipe(line, SETTINGS, 2, false);
    line_board(line, "{'faults': ['uverr'], 'inject': [{'at': 'after_burn', 'fault': 'nack'}]}");
    assert_run(line, PROGRAM, "burn_undervoltage");
    assert_report(line, "burns", "1");
    assert_true(json_number_value(json_at(line->result.report, "steps/burn/duration_ms")) >
                line->import.recipe->part->family->burn_limit_ms);
}

LINE_TEST(a_half_burnt_chain_is_finished_by_the_next_run)
{
    use_chain(line, 3, "'top_suverr'");
    assert_run(line, PROGRAM, "voltage_test_failed");
    assert_report(line, "devices/1/code", "'programmed'");
    assert_report(line, "devices/2/code", "'voltage_test_failed'");
    assert_report(line, "devices/2/otp", "'blank'");
    line_change_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    assert_report(line, "burns", "1");
    assert_report(line, "devices/0/code", "'already_programmed'");
    assert_board(line, "otp_writes", "3");
}

LINE_TEST(a_spoilt_page_1_takes_a_rework)
{
    use_chain(line, 2, "'top_uverr'");
    assert_run(line, PROGRAM, "burn_undervoltage");
    line_change_board(line, "{}");
    assert_run(line, PROGRAM, "page_spoilt");
    assert_run(line, REWORK, "programmed");
    assert_board(line, "devices/0/pages", "['burnt','blank']");
    assert_board(line, "devices/1/pages", "['failed','burnt']");
}

LINE_TEST(a_failed_page_2_never_passes_on_page_1)
{
    use_chain(line, 1, "");
    assert_run(line, PROGRAM, "programmed");
    use_recipe(line, OTHER_SETTINGS, 1, false);
    line_change_board(line, "{'faults': ['uverr']}");
    assert_run(line, REWORK, "burn_undervoltage");
    use_recipe(line, SETTINGS, 1, false);
    assert_run(line, VERIFY, "no_free_page");
}

LINE_TEST(a_chip_that_saw_overvoltage_gets_no_rework)
{
    use_chain(line, 1, "'overr'");
    assert_run(line, PROGRAM, "burn_overvoltage");
    line_change_board(line, "{}");
    assert_run(line, REWORK, "burn_overvoltage");
    assert_report(line, "burns", "0");
}

LINE_TEST(a_board_that_is_wired_otherwise_is_not_burnt)
{
    use_recipe(line, SETTINGS, 2, false);
    line_board(line, "{'options': {'devices': 3}}");
    assert_run(line, PROGRAM, "chain_too_long");
    line_board(line, "{'options': {'devices': 1}}");
    assert_run(line, PROGRAM, "chain_too_short");
    line_board(line, "{'options': {'bridge': true}}");
    assert_run(line, PROGRAM, "no_answer");
    assert_contains(line_message(line), "no BQ79600");

    use_recipe(line, SETTINGS, 2, true);
    line_board(line, "{'options': {'bridge': false}}");
    assert_run(line, PROGRAM, "no_answer");
    line_board(line, "{'options': {'devices': 3, 'bridge': false}, 'behaviours': ['loose_pings']}");
    assert_run(line, PROGRAM, "wrong_part");
    assert_board(line, "burn_commands", "0");
}

LINE_TEST(a_prog_go_that_is_lost_is_not_sent_again)
{
    static const char *const mishaps[] = {"nack", "partial", "flip_write", "timeout"};

    use_recipe(line, SETTINGS, 1, false);
    for (size_t i = 0; i < OTP_COUNT(mishaps); i++) {
        line_board(line, "{'inject': [{'at': 'burn', 'fault': '%s', 'bit': 6}]}", mishaps[i]);
        assert_run(line, PROGRAM, "prog_go_lost");
        assert_report(line, "otp", "'blank'");
        assert_board(line, "burn_commands", "0");
    }
}

LINE_TEST(one_spoilt_frame_costs_no_board)
{
    static const char *const mishaps[] = {"nack", "flip_read", "timeout", "stuck_bus"};

    use_recipe(line, SETTINGS, 1, true);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");

    int frames = (int)json_integer_value(json_at(line->truth, "transfers"));
    for (size_t i = 0; i < OTP_COUNT(mishaps); i++) {
        unsigned lost = 0;

        for (int at = 0; at < frames; at++) {
            line_board(line, "{'inject': [{'at': %d, 'fault': '%s'}]}", at, mishaps[i]);
            if (strcmp(line_run(line, OTP_MODE_PROGRAM), "prog_go_lost") == 0)
                lost++;
            else
                assert_report(line, "code", "'programmed'");
        }
        assert_in_range(lost, 0, 1);
    }
}

LINE_TEST(a_board_pulled_out_in_its_burn_is_not_verified)
{
    use_recipe(line, SETTINGS, 1, false);
    line_board(line, "{'inject': [{'at': 'burn', 'fault': 'board_pulled'}]}");
    assert_run(line, PROGRAM, "burned_not_verified");
    assert_report(line, "otp", "'unknown'");
    assert_report(line, "readback", "{}");
}

LINE_TEST(no_burn_is_sent_without_its_intent)
{
    use_chain(line, 3, "");
    line->intent_room = 0;
    assert_run(line, PROGRAM, "storage_failed");
    assert_report(line, "otp", "'blank'");
    line->intent_room = 2;
    assert_run(line, PROGRAM, "storage_failed");
    assert_report(line, "devices/1/otp", "'programmed'");
    assert_report(line, "devices/2/otp", "'blank'");
}

LINE_TEST(a_cancel_counts_until_the_first_burn)
{
    use_chain(line, 2, "");
    line->cancel_after = "check";
    assert_run(line, PROGRAM, "cancelled");
    assert_board(line, "burn_commands", "0");
    line->cancel_after = "burn";
    assert_run(line, PROGRAM, "programmed");
}

LINE_TEST(a_serial_that_may_be_armed_gets_no_power)
{
    use_chain(line, 1, "");
    line->order.history.may_be_armed = true;
    assert_run(line, PROGRAM, "wrong_part");
    assert_board(line, "transfers", "0");
}

LINE_TEST(a_crash_at_any_wait_costs_no_page)
{
    unsigned passes = 0, interruptions = 0;

    use_recipe(line, SETTINGS, 2, false);
    for (unsigned wait = 0;; wait++) {
        line_board(line, "{}");
        if (!line_crash(line, OTP_MODE_PROGRAM, wait))
            break;
        if (line->order.open_intents == 2) {
            assert_run(line, PROGRAM, "programmed");
            passes++;
        } else if (line->order.open_intents == 1) {
            assert_run(line, PROGRAM, "interrupted");
            assert_board(line, "burn_commands", "1");
            interruptions++;
        }
        line_run(line, OTP_MODE_PROGRAM);
        assert_report(line, "verdict", "'pass'");
        assert_board(line, "burn_commands", "2");
    }
    assert_true(passes > 0 && interruptions > 0);
}

LINE_TEST(a_recovery_passes_no_board_that_cannot_name_itself)
{
    line_recipe(line, "{'part': 'bq79616', 'settings': {" SETTINGS "}}");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    line->order.history = (struct otp_history){0};
    line->order.open_intents = 1;
    assert_run(line, PROGRAM, "interrupted");

    use_recipe(line, OTHER_SETTINGS, 1, false);
    line->order.open_intents = 1;
    assert_run(line, REWORK, "interrupted");
    assert_board(line, "burn_commands", "1");
}

static void use_options(struct line *line, const char *options)
{
    line_recipe(line, "{'part': 'bq79616', 'settings': {" SETTINGS "}, 'options': {%s}}", options);
}

LINE_TEST(a_recipe_may_ask_for_the_supply_that_ldoin_needs)
{
    use_options(line, "");
    line_board(line, "{'faults': ['large_ldoin_resistor'], 'options': {'stack_mv': 12000}}");
    assert_run(line, PROGRAM, "voltage_test_failed");
    assert_contains(line_message(line), "LDOIN");

    use_options(line, "'stack_min_mv': 16000");
    assert_run(line, PROGRAM, "low_voltage");
    assert_report(line, "measurements/stack_voltage/min", "16000.0");
    assert_report(line, "burns", "0");
    line_board(line, "{'faults': ['large_ldoin_resistor'], 'options': {'stack_mv': 16100}}");
    assert_run(line, PROGRAM, "programmed");
}

LINE_TEST(a_margin_read_fails_a_weak_page_each_time)
{
    use_options(line, "'margin_read': true, 'devices': 2");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    assert_report(line, "results/device 1: FAULT_OTP with margin/value", "0");
    assert_run(line, VERIFY, "verified");
    line_recipe(line, "{'part': 'bq79616', 'settings': {" OTHER_SETTINGS "},"
                      " 'options': {'margin_read': true, 'devices': 2}}");
    assert_run(line, REWORK, "programmed");

    line_board(line, "{'faults': ['weak_cell']}");
    assert_run(line, PROGRAM, "otp_load_error");
    assert_contains(line_message(line), "margin read");
    assert_run(line, PROGRAM, "otp_load_error");
    assert_run(line, VERIFY, "otp_load_error");
}

LINE_TEST(no_lost_frame_hides_a_weak_page)
{
    use_options(line, "'margin_read': true");
    line_board(line, "{'faults': ['weak_cell']}");
    assert_run(line, PROGRAM, "otp_load_error");

    int frames = (int)json_integer_value(json_at(line->truth, "transfers"));
    for (int at = frames - 12; at < frames; at++) {
        line_board(line, "{'faults': ['weak_cell'], 'inject': [{'at': %d, 'fault': 'nack'}]}", at);
        assert_run(line, PROGRAM, "otp_load_error");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(every_fault_has_its_code),
        LINE_CASE(a_failed_voltage_test_is_worth_another_try),
        LINE_CASE(an_error_beside_done_is_an_error),
        LINE_CASE(a_page_that_an_error_used_up_is_not_called_free),
        LINE_CASE(a_supply_that_fails_in_a_burn_counts_against_the_slot),
        LINE_CASE(bad_bits_are_seen_before_the_faults_are_cleared),
        LINE_CASE(a_chip_that_shows_no_result_is_left_in_peace),
        LINE_CASE(a_half_burnt_chain_is_finished_by_the_next_run),
        LINE_CASE(a_spoilt_page_1_takes_a_rework),
        LINE_CASE(a_failed_page_2_never_passes_on_page_1),
        LINE_CASE(a_chip_that_saw_overvoltage_gets_no_rework),
        LINE_CASE(a_board_that_is_wired_otherwise_is_not_burnt),
        LINE_CASE(a_prog_go_that_is_lost_is_not_sent_again),
        LINE_CASE(one_spoilt_frame_costs_no_board),
        LINE_CASE(a_board_pulled_out_in_its_burn_is_not_verified),
        LINE_CASE(no_burn_is_sent_without_its_intent),
        LINE_CASE(a_cancel_counts_until_the_first_burn),
        LINE_CASE(a_serial_that_may_be_armed_gets_no_power),
        LINE_CASE(a_crash_at_any_wait_costs_no_page),
        LINE_CASE(a_recovery_passes_no_board_that_cannot_name_itself),
        LINE_CASE(a_recipe_may_ask_for_the_supply_that_ldoin_needs),
        LINE_CASE(a_margin_read_fails_a_weak_page_each_time),
        LINE_CASE(no_lost_frame_hides_a_weak_page),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
