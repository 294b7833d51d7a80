/*
 * What has gone wrong for people who burn these chips. docs/field-reports.md tells each story under
 * the same number, and says where the tests of the others are.
 */
#include "lib/base/text.h"
#include "tests/unit/bq769x2/pack.h"

static void expect_fault(struct line *line, const char *fault, const char *code, unsigned burns)
{
    line_board(line, "{'faults': ['%s']}", fault);
    assert_burns(line, PROGRAM, code, burns);
}

static void expect_pass_despite(struct line *line, const char *behaviour)
{
    line_board(line, "{'behaviours': ['%s']}", behaviour);
    assert_burns(line, PROGRAM, "programmed", 1);
}

static double value_of(const struct line *line, const char *list, const char *name)
{
    const json_t *entry = json_at(json_at(line->result.report, list), name);

    assert_non_null(entry);
    return json_number_value(json_object_get(entry, "value"));
}

static const char *identity(const struct line *line, const char *name)
{
    return otp_json_text(json_at(line->result.report, "identity"), name);
}

LINE_TEST(report_01_success_from_a_chip_that_stays_blank_fails)
{
    expect_fault(line, "false_success", "burn_not_stored", 1);
    assert_int_equal(value_of(line, "results", "otp_write"), 0x80);
    assert_int_equal(line->result.cause->verdict, OTP_VERDICT_FAIL);
    assert_contains(line_message(line), "CC Gain is 1.01225 mΩ, not 0.5 mΩ");
}

LINE_TEST(report_02_a_burn_without_a_success_code_passes_on_its_read_back)
{
    expect_fault(line, "silent_success", "programmed", 1);
    assert_int_equal(value_of(line, "results", "otp_write"), 0x00);
    expect_fault(line, "success_reads_hot", "programmed", 1);
    assert_int_equal(value_of(line, "results", "otp_write"), 0x04);
    expect_fault(line, "result_never_comes", "programmed", 1);
    expect_pass_despite(line, "slow_otp_write");
}

LINE_TEST(report_03_a_dropped_write_is_named_and_nothing_is_burnt)
{
    expect_fault(line, "drops_write", "write_mismatch", 0);

    const json_t *mismatch = json_array_get(json_at(line->result.report, "mismatches"), 0);
    assert_contains(line_message(line), otp_json_text(mismatch, "field"));
}

LINE_TEST(report_04_a_busy_check_is_waited_for_and_never_taken_for_success)
{
    expect_pass_despite(line, "slow_otp_check");
    expect_fault(line, "check_never_ends", "no_valid_result", 0);
    assert_report(line, "otp", "'unknown'"); /* without CRC, the check may have been the burn */
}

LINE_TEST(report_05_a_zero_or_stale_check_is_no_result)
{
    expect_fault(line, "check_reads_zero", "no_valid_result", 0);
    expect_fault(line, "check_reads_stale", "no_valid_result", 0);
}

LINE_TEST(report_06_a_spent_chip_is_refused_with_the_reason)
{
    line_board(line, "{'part': 'bq76952', 'earlier': {'settings': {'" CUV "': 61}, 'writes': 8}}");
    assert_burns(line, PROGRAM, "other_image", 0);
    assert_burns(line, REWORK, "no_signature_slot", 0);

    line_board(line, "{'part': 'bq76952', 'earlier': {'spent': ['" SECURITY "']},"
                     "'behaviours': ['fail_address_0800']}");
    assert_burns(line, REWORK, "no_flips_left", 0);
    assert_contains(line_message(line), "0x0800");
}

LINE_TEST(report_07_after_a_cut_in_the_burn_only_a_whole_image_passes)
{
    expect_fault(line, "burn_cut_complete", "programmed", 1);
    expect_fault(line, "burn_cut_blank", "otp_write_lost", 1);
    expect_fault(line, "burn_cut_partial", "verify_mismatch", 1);
    expect_fault(line, "burn_cut_otpf", "otp_corrupt", 1);
    assert_burns(line, PROGRAM, "otp_corrupt", 0);
    assert_report(line, "otp", "'other'");
}

LINE_TEST(report_08_a_chip_that_is_silent_after_its_burn_is_set_aside)
{
    expect_fault(line, "silent_after_burn", "burned_not_verified", 1);
    assert_report(line, "otp", "'unknown'");
    assert_contains(line_message(line), "expected at 0x08");
    assert_true(value_of(line, "measurements", "stack_voltage") > 10000);
}

LINE_TEST(report_09_the_first_measurement_is_waited_for)
{
    expect_pass_despite(line, "late_first_measurement");
    line_board(line, "{'options': {'stack_mv': 9400}}");
    assert_burns(line, PROGRAM, "low_voltage", 0);
    assert_contains(line_message(line), "9400 mV");
}

LINE_TEST(report_10_a_shutdown_threshold_above_the_fixtures_supply_is_burnt)
{
    pack_recipe(line, "'settings': {'Power:Shutdown:Shutdown Stack Voltage': 2000}}");
    assert_non_null(json_at(line->import.findings, "shutdown_on_fixture"));
    line_board(line, "{}");
    line->fixture.pack = NULL;
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(report_11_a_dead_top_cell_contact_is_named)
{
    expect_fault(line, "no_stack_contact", "low_voltage", 0);
    assert_contains(line_message(line), "top cell contact");
    expect_fault(line, "absent", "no_answer", 0);
    assert_contains(line_message(line), "resistor ladder");
}

LINE_TEST(report_12_a_board_with_cells_attached_is_refused)
{
    expect_fault(line, "cells_attached", "powered_when_off", 0);
    assert_null(json_at(json_at(line->result.report, "steps"), "power_on"));
}

LINE_TEST(report_13_a_hot_chip_is_left_to_cool)
{
    line_board(line, "{'options': {'die_celsius': 43}, 'behaviours': ['hot_from_40c']}");
    line_run(line, OTP_MODE_PROGRAM);
    assert_string_equal(otp_json_text(line->result.report, "code"), "too_hot");
    assert_contains(line_message(line), "°C");
    line_change_board(line, "{}");
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(report_14_a_chip_in_shutdown_is_woken_or_reported)
{
    expect_pass_despite(line, "needs_wake");
    line_board(line, "{'behaviours': ['needs_wake']}");
    line->fixture.wake = NULL;
    assert_burns(line, PROGRAM, "no_answer", 0);
}

LINE_TEST(report_15_ram_that_outlives_the_power_cycle_proves_nothing)
{
    line_board(line, "{'faults': ['back_feed', 'false_success']}");
    assert_burns(line, PROGRAM, "no_reload", 1);
    assert_report(line, "otp", "'unknown'");
}

LINE_TEST(report_16_a_board_that_stays_fed_never_passes_on_its_ram)
{
    static const char *const faults[] = {"welded_relay", "slow_discharge", "back_feed",
                                         "back_feed_answering"};

    for (size_t i = 0; i < OTP_COUNT(faults); i++) {
        line_board(line, "{'faults': ['%s', 'false_success']}", faults[i]);
        line_run(line, OTP_MODE_PROGRAM);
        assert_int_not_equal(line->result.cause->verdict, OTP_VERDICT_PASS);
        assert_string_not_equal(otp_json_text(line->result.report, "otp"), "programmed");
    }
}

LINE_TEST(report_17_undervoltage_flags_do_not_fail_a_board_and_otpf_does)
{
    pack_recipe(line, "'settings': {'" PF_A "': 1, 'Permanent Fail:SUV:Delay': 0}}");
    assert_burns(line, PROGRAM, "programmed", 1);
    expect_fault(line, "otpf", "otp_corrupt", 0);
}

LINE_TEST(report_18_a_fail_that_would_be_burnt_never_runs_on_the_fixture)
{
    pack_recipe(line, "'settings': {'" PF_A "': 1, '" PROTECTION "': '0x0722',"
                      "'" MFG_STATUS "': '0x00D0', 'Permanent Fail:SUV:Delay': 0}}");
    assert_burns(line, PROGRAM, "programmed", 2);
    line_board(line, "{}");
    line->fixture.pack = NULL;
    assert_burns(line, PROGRAM, "programmed_unverified", 2);
}

LINE_TEST(report_19_a_dry_run_with_otpw_en_burns_no_manu_data)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {'" MFG_STATUS "': '0x00C0'}}");
    assert_burns(line, DRY_RUN, "dry_run_ok", 0);
    assert_int_equal(count_transfers(line, "write MANU_DATA"), 0);
    assert_burns(line, PROGRAM, "programmed", 1);

    pack_recipe(line, WITH_SERIAL "}");
    expect_fault(line, "manu_data_lost", "verify_mismatch", 1);
}

LINE_TEST(report_19_power_stays_on_for_a_pending_write_that_cannot_be_watched)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {'" MFG_STATUS "': '0x00C0'}}");
    expect_fault(line, "false_success", "verify_mismatch", 1);

    json_auto_t *whole = json_deep_copy(json_at(line->truth, "manu_data"));
    line_board(line, "{'faults': ['false_success'], 'inject': [{'at': %d, 'fault': 'stuck_bus'}]}",
               last_transfer(line, "send EXIT_CFGUPDATE") + 4);
    assert_burns(line, PROGRAM, "verify_mismatch", 1);
    assert_true(json_equal(json_at(line->truth, "manu_data"), whole));
}

LINE_TEST(report_20_the_seal_is_judged_after_a_real_start)
{
    expect_pass_despite(line, "late_security");
    assert_string_equal(identity(line, "security"), "sealed");
    expect_fault(line, "seal_ignored", "not_sealed", 1);

    pack_recipe(line, "'settings': {'" SECURITY "': 0}}");
    assert_non_null(json_at(line->import.findings, "keys_without_seal"));
}

LINE_TEST(report_22_an_open_chip_gets_no_keys_and_a_refused_write_fails)
{
    expect_fault(line, "write_refused", "otp_write_refused", 1);
    assert_int_equal(count_transfers(line, "send key word"), 0);
}

LINE_TEST(report_23_new_keys_are_proven_after_the_reload)
{
    bare_recipe(line, "'settings': {'" SECURITY "': 1,"
                      "'Security:Keys:Unseal Key Step 1': '0x0123',"
                      "'Security:Keys:Unseal Key Step 2': '0x4500',"
                      "'Security:Keys:Full Access Key Step 1': '0x89AB',"
                      "'Security:Keys:Full Access Key Step 2': '0xCDEF'}}");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_int_equal(count_transfers(line, "send key word"), 4);
}

LINE_TEST(report_24_nothing_is_written_unless_config_update_is_seen)
{
    expect_fault(line, "config_update_refused", "config_update_refused", 0);
    assert_int_equal(count_transfers(line, "write 0x9"), 0);
}

LINE_TEST(report_25_the_crc_mode_is_found_by_reading)
{
    bare_recipe(line, "'settings': {'" CUV "': 55}}");
    for (int crc = 0; crc < 2; crc++) {
        line_board(line, "{'crc': %s}", crc ? "true" : "false");
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_int_equal(
            json_is_true(json_object_get(json_at(line->result.report, "identity"), "crc")), crc);
        assert_int_equal(number_at(line->truth, "otp/" COMM_TYPE), 0);
    }
}

LINE_TEST(report_26_a_chip_is_followed_to_its_new_address)
{
    pack_recipe(line, "'settings': {'Settings:Configuration:I2C Address': '0x54'}}");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_string_equal(identity(line, "address"), "0x2A");
    assert_burns(line, PROGRAM, "already_programmed", 0);
    pack_recipe(line, WITH_SERIAL "}");
    assert_burns(line, PROGRAM, "other_image", 0);
}

LINE_TEST(report_27_an_spi_variant_is_among_the_causes_of_silence)
{
    expect_fault(line, "spi_variant", "no_answer", 0);
    assert_contains(line_message(line), "SPI");
}

LINE_TEST(report_28_one_nack_proves_nothing)
{
    expect_pass_despite(line, "first_transfer_nacked");
    line_board(line, "{'faults': ['welded_relay'], 'behaviours': ['first_transfer_nacked']}");
    assert_burns(line, PROGRAM, "powered_when_off", 0);
}

LINE_TEST(report_29_a_settling_chip_gets_direct_commands_only)
{
    expect_pass_despite(line, "watchdog_after_exit");
    assert_int_equal(number_at(line->truth, "watchdog_resets"), 0);
    expect_pass_despite(line, "junk_after_wake");
    expect_fault(line, "long_settling", "programmed", 1);
}

LINE_TEST(report_29_a_reset_at_any_transfer_never_burns_defaults)
{
    assert_burns(line, PROGRAM, "programmed", 1);
    for (int at = (int)number_at(line->truth, "transfers"); at >= 0; at -= 3) {
        line_board(line, "{'inject': [{'at': %d, 'fault': 'chip_reset'}]}", at);
        line_run(line, OTP_MODE_PROGRAM);
        assert_true(holds_unit(line) || number_at(line->truth, "otp/" SECURITY) == 0);
        assert_int_equal(line->result.cause->verdict == OTP_VERDICT_PASS, holds_unit(line));
    }
}

LINE_TEST(report_31_a_stuck_bus_is_cleared_by_a_power_cycle_or_reported)
{
    line_board(line, "{'inject': [{'at': 200, 'fault': 'stuck_bus'}]}");
    assert_burns(line, PROGRAM, "programmed", 1);
    line_board(line, "{'inject': [{'at': 'after_burn', 'fault': 'stuck_bus'}]}");
    assert_burns(line, PROGRAM, "programmed", 1);
    expect_fault(line, "shorted_bus", "bus_stuck", 0);
}

LINE_TEST(report_32_a_torn_reading_neither_admits_nor_rejects)
{
    expect_pass_despite(line, "torn_readings");
    line_board(line, "{'options': {'stack_mv': 13500}, 'behaviours': ['torn_readings']}");
    assert_burns(line, PROGRAM, "high_voltage", 0);
}

LINE_TEST(report_33_each_chip_keeps_its_own_trim)
{
    for (int seed = 1; seed <= 2; seed++) {
        line_board(line, "{'seed': %d}", seed);
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_int_equal(number_at(line->truth, "otp/Calibration:Voltage:Cell 1 Gain"), 0);
        assert_int_equal(number_at(line->truth, "otp/Calibration:Voltage:TOS Gain"), 0);
    }
}

LINE_TEST(report_37_the_far_end_of_the_map_is_burnt_and_fets_left_off_are_noted)
{
    bare_recipe(line, "'settings': {'" MFG_STATUS "': '0x0040', '" CUV "': 55}}");
    assert_non_null(json_at(line->import.findings, "fets_stay_off"));
    bare_recipe(line, "'settings': {'" MFG_STATUS "': '0x0050'}}");
    assert_null(json_at(line->import.findings, "fets_stay_off"));
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(report_38_a_second_board_under_one_serial_is_refused)
{
    line->order.history.programmed = true;
    assert_burns(line, PROGRAM, "duplicate_serial", 0);
    assert_burns(line, REWORK, "programmed", 1);
}

LINE_TEST(report_39_flipped_bits_and_timeouts_are_retried_and_counted)
{
    for (int crc = 0; crc < 2; crc++) {
        line_board(line, "{'crc': %s, 'noise': 60, 'seed': 2}", crc ? "true" : "false");
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_true(json_integer_value(json_at(line->result.report, "retries")) > 0);
    }
}

LINE_TEST(report_42_crossed_wiring_burns_neither_board)
{
    line_board(line, "{'faults': ['crossed_wiring']}");

    json_auto_t *other = json_pack("{ss}", "part", "bq76952");
    const struct otp_fixture *next = sim_world_fixture(line->world, 1);

    assert_true(sim_world_insert(line->world, 1, "NEIGHBOUR", other, NULL));
    assert_burns(line, PROGRAM, "bus_stuck", 0); /* the neighbour's pull-ups are off */
    assert_true(next->power->set(next->power, true));
    next->clock->sleep_us(next->clock, OTP_MS(1000));
    assert_burns(line, PROGRAM, "powered_when_off", 0);

    json_auto_t *neighbour = sim_world_board(line->world, "NEIGHBOUR", false);
    assert_int_equal(json_integer_value(json_object_get(neighbour, "burn_commands")), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PACK_CASE(report_01_success_from_a_chip_that_stays_blank_fails),
        PACK_CASE(report_02_a_burn_without_a_success_code_passes_on_its_read_back),
        PACK_CASE(report_03_a_dropped_write_is_named_and_nothing_is_burnt),
        PACK_CASE(report_04_a_busy_check_is_waited_for_and_never_taken_for_success),
        PACK_CASE(report_05_a_zero_or_stale_check_is_no_result),
        PACK_CASE(report_06_a_spent_chip_is_refused_with_the_reason),
        PACK_CASE(report_07_after_a_cut_in_the_burn_only_a_whole_image_passes),
        PACK_CASE(report_08_a_chip_that_is_silent_after_its_burn_is_set_aside),
        PACK_CASE(report_09_the_first_measurement_is_waited_for),
        PACK_CASE(report_10_a_shutdown_threshold_above_the_fixtures_supply_is_burnt),
        PACK_CASE(report_11_a_dead_top_cell_contact_is_named),
        PACK_CASE(report_12_a_board_with_cells_attached_is_refused),
        PACK_CASE(report_13_a_hot_chip_is_left_to_cool),
        PACK_CASE(report_14_a_chip_in_shutdown_is_woken_or_reported),
        PACK_CASE(report_15_ram_that_outlives_the_power_cycle_proves_nothing),
        PACK_CASE(report_16_a_board_that_stays_fed_never_passes_on_its_ram),
        PACK_CASE(report_17_undervoltage_flags_do_not_fail_a_board_and_otpf_does),
        PACK_CASE(report_18_a_fail_that_would_be_burnt_never_runs_on_the_fixture),
        PACK_CASE(report_19_a_dry_run_with_otpw_en_burns_no_manu_data),
        PACK_CASE(report_19_power_stays_on_for_a_pending_write_that_cannot_be_watched),
        PACK_CASE(report_20_the_seal_is_judged_after_a_real_start),
        PACK_CASE(report_22_an_open_chip_gets_no_keys_and_a_refused_write_fails),
        PACK_CASE(report_23_new_keys_are_proven_after_the_reload),
        PACK_CASE(report_24_nothing_is_written_unless_config_update_is_seen),
        PACK_CASE(report_25_the_crc_mode_is_found_by_reading),
        PACK_CASE(report_26_a_chip_is_followed_to_its_new_address),
        PACK_CASE(report_27_an_spi_variant_is_among_the_causes_of_silence),
        PACK_CASE(report_28_one_nack_proves_nothing),
        PACK_CASE(report_29_a_settling_chip_gets_direct_commands_only),
        PACK_CASE(report_29_a_reset_at_any_transfer_never_burns_defaults),
        PACK_CASE(report_31_a_stuck_bus_is_cleared_by_a_power_cycle_or_reported),
        PACK_CASE(report_32_a_torn_reading_neither_admits_nor_rejects),
        PACK_CASE(report_33_each_chip_keeps_its_own_trim),
        PACK_CASE(report_37_the_far_end_of_the_map_is_burnt_and_fets_left_off_are_noted),
        PACK_CASE(report_38_a_second_board_under_one_serial_is_refused),
        PACK_CASE(report_39_flipped_bits_and_timeouts_are_retried_and_counted),
        PACK_CASE(report_42_crossed_wiring_burns_neither_board),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
