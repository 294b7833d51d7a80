/* The flow against the simulator: modes, stages, per-unit data and recovery. */
#include <stdio.h>

#include "lib/base/text.h"
#include "tests/unit/bq769x2/pack.h"

LINE_TEST(a_blank_chip_is_burnt_once_and_passes_again_unburnt)
{
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_report(line, "otp", "'programmed'");
    assert_int_equal(json_integer_value(json_at(line->result.report, "retries")), 0);
    assert_int_equal(json_object_size(json_at(line->result.report, "readback")), 272 - 4);

    assert_burns(line, PROGRAM, "already_programmed", 0);
    assert_burns(line, VERIFY, "verified", 0);
    assert_burns(line, REWORK, "already_programmed", 0);
    assert_int_equal(line->intents, 0);
}

LINE_TEST(a_recipe_that_equals_a_blank_chip_has_nothing_to_burn)
{
    line_recipe(line, "{'part': 'bq76952', 'settings': {'COVThreshold': 86}}");
    line_board(line, "{}");
    assert_burns(line, PROGRAM, "nothing_to_burn", 0);
    assert_report(line, "otp", "'blank'");
    assert_burns(line, VERIFY, "nothing_to_burn", 0);
    line->order.history.programmed = true;
    assert_burns(line, PROGRAM, "duplicate_serial", 0);
}

LINE_TEST(the_steps_are_tis_thirteen_in_order)
{
    otp_auto_buffer names = {0};
    const json_t *step;
    size_t i;

    assert_burns(line, PROGRAM, "programmed", 1);
    json_array_foreach (json_at(line->result.report, "steps"), i, step)
        otp_buffer_printf(&names, " %s", otp_json_text(step, "name"));
    assert_string_equal(names.data,
                        " check_unpowered power_on identify unlock measure survey decide write"
                        " settle read_back reenter write_held_back compare check burn seal"
                        " power_cycle reload reidentify prove_keys verify");
}

LINE_TEST(a_bq76942_is_burnt_and_another_part_is_not)
{
    line_recipe(line, "{'part': 'bq76942', 'settings': {'" CUV "': 85}}");
    line_board(line, "{}");
    assert_burns(line, PROGRAM, "programmed", 1);
    line_board(line, "{'part': 'bq76952'}");
    assert_burns(line, PROGRAM, "wrong_part", 0);
}

LINE_TEST(each_fault_of_the_interface_ends_as_it_should)
{
    static const struct {
        const char *fault, *code, *otp;
        unsigned burns;
    } cases[] = {
        {"false_success", "burn_not_stored", "blank", 1},
        {"silent_success", "programmed", "programmed", 1},
        {"lost_ack", "programmed", "programmed", 1},
        {"noisy_bus", "programmed", "programmed", 1},
        {"drops_write", "write_mismatch", "blank", 0},
        {"low_voltage", "low_voltage", "blank", 0},
        {"high_voltage", "high_voltage", "blank", 0},
        {"hot", "too_hot", "blank", 0},
        {"absent", "no_answer", "unknown", 0},
        {"dead_relay", "bus_stuck", "unknown", 0}, /* it feeds the pull-ups too */
        {"welded_relay", "powered_when_off", "unknown", 0},
        {"adapter_gone", "adapter_fault", "unknown", 0},
        {"weak_bit", "verify_mismatch", "other", 1},
        {"manu_data_lost", "verify_mismatch", "other", 1},
        {"bad_rom", "permanent_fail", "unknown", 0},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        line_board(line, "{'faults': ['%s']}", cases[i].fault);
        assert_burns(line, PROGRAM, cases[i].code, cases[i].burns);
        assert_string_equal(otp_json_text(line->result.report, "otp"), cases[i].otp);
    }
}

static void burn_under_each_behaviour(struct line *line, unsigned burns)
{
    json_auto_t *names = sim_world_names("bq76952");
    const json_t *behaviours = json_object_get(names, "behaviours"), *name;
    size_t i;

    assert_true(json_array_size(behaviours) > 40);
    json_array_foreach (behaviours, i, name) {
        for (int crc = 0; crc < 2; crc++) {
            line_board(line, "{'crc': %s, 'behaviours': ['%s']}", crc ? "true" : "false",
                       json_string_value(name));
            assert_burns(line, PROGRAM, "programmed", burns);
            assert_burns(line, VERIFY, "verified", 0);
        }
    }
}

LINE_TEST(one_stage_passes_under_every_unsure_behaviour)
{
    burn_under_each_behaviour(line, 1);
}

LINE_TEST(arming_and_locking_pass_under_every_unsure_behaviour)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {" ARMED ", '" SECURITY "': 3}}");
    burn_under_each_behaviour(line, 2);
}

LINE_TEST(sealing_for_good_passes_under_every_unsure_behaviour)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {'" SECURITY "': 5}}");
    burn_under_each_behaviour(line, 2);
}

static const char *proof_of(const struct line *line, const char *field)
{
    return otp_json_text(json_at(json_at(line->result.report, "second_stage"), field), "proof");
}

LINE_TEST(every_mix_of_the_security_bits_is_burnt_with_and_without_a_pack_relay)
{
    static const char *const proofs[] = {NULL, NULL,        "read_back", "read_back",
                                         NULL, "behaviour", "read_back", "behaviour"};

    for (unsigned mix = 0; mix < 32; mix++) {
        unsigned bits = mix & 7;
        bool arms = mix & 8, bare = mix & 16, blind = arms && bare;

        line_board(line, "{}");
        if (bare)
            line->fixture.pack = NULL;
        pack_recipe(line, WITH_SERIAL ", 'settings': {%s '" SECURITY "': %u}}",
                    arms ? ARMED "," : "", bits);
        assert_burns(line, PROGRAM, blind ? "programmed_unverified" : "programmed",
                     arms || proofs[bits] ? 2 : 1);
        assert_true(otp_text_equal(proof_of(line, SECURITY),
                                   blind && proofs[bits] ? "unverified" : proofs[bits]));
        assert_int_equal(proof_of(line, PROTECTION) != NULL, arms);
        assert_burns(line, PROGRAM, blind ? "may_be_armed" : "already_programmed", 0);
    }
}

LINE_TEST(a_board_that_may_be_armed_is_refused_unpowered_in_every_mode)
{
    line_board(line, "{}");
    line->fixture.pack = NULL;
    pack_recipe(line, "'settings': {" ARMED "}}");
    assert_burns(line, PROGRAM, "programmed_unverified", 2);

    double boots = number_at(line->truth, "boots");
    for (enum otp_mode mode = OTP_MODE_PROGRAM; mode <= OTP_MODE_REWORK; mode++)
        check_burns(line, mode, "may_be_armed", 0, __FILE__, __LINE__);
    assert_int_equal(number_at(line->truth, "boots"), boots);
}

LINE_TEST(an_armed_board_from_elsewhere_starts_on_the_pack_supply)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {" ARMED "}}");
    assert_burns(line, PROGRAM, "programmed", 2);
    line->order.history = (struct otp_history){0};
    assert_burns(line, PROGRAM, "already_programmed", 0);
    line->request.serial = "B2";
    line->order.history = (struct otp_history){0};
    assert_burns(line, PROGRAM, "wrong_serial", 0);
}

LINE_TEST(fails_that_the_firmware_will_enable_do_not_come_into_force_on_the_way_out)
{
    pack_recipe(line, "'settings': {" ARMED ", '" MFG_STATUS "': 0, '" SECURITY "': 0}}");
    line_board(line, "{'behaviours': ['status_not_loaded_on_exit']}");
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(an_armed_board_is_not_reworked)
{
    pack_recipe(line, "'settings': {" ARMED "}}");
    assert_burns(line, PROGRAM, "programmed", 2);
    pack_recipe(line, "'settings': {'" CUV "': 61}}");
    assert_burns(line, REWORK, "chip_armed", 0);
}

LINE_TEST(a_locked_board_is_not_reworked)
{
    pack_recipe(line, "'settings': {'" SECURITY "': 3}}");
    assert_burns(line, PROGRAM, "programmed", 2);
    pack_recipe(line, "'settings': {'" SECURITY "': 3, '" CUV "': 61}}");
    assert_burns(line, REWORK, "chip_locked", 0);
}

LINE_TEST(a_rework_that_would_arm_with_what_is_there_is_refused)
{
    bare_recipe(line, "'settings': {'" PF_A "': 1}}");
    assert_burns(line, PROGRAM, "programmed", 1);
    bare_recipe(line, "'settings': {'" PROTECTION "': 18}}");
    assert_burns(line, REWORK, "unsafe_rework", 0);
}

LINE_TEST(a_board_that_stopped_between_the_stages_is_finished)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {" ARMED ", '" SECURITY "': 7}}");
    line->intent_room = 1;
    assert_burns(line, PROGRAM, "storage_failed", 1);
    assert_int_equal(number_at(line->truth, "otp/" SECURITY), 1);

    line->intent_room = 2;
    assert_burns(line, VERIFY, "other_image", 0);
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(a_shutdown_with_no_delay_is_a_second_stage)
{
    pack_recipe(line, "'settings': {'Power:Shutdown:Shutdown Cell Voltage': 2000,"
                      "'Power:Shutdown:Low V Shutdown Delay': 0}}");
    assert_burns(line, PROGRAM, "programmed", 2);
    assert_string_equal(proof_of(line, "Power:Shutdown:Low V Shutdown Delay"), "read_back");
    line_board(line, "{}");
    line->fixture.pack = NULL;
    assert_burns(line, PROGRAM, "programmed_unverified", 2);
}

LINE_TEST(a_second_stage_that_is_not_stored_fails)
{
    pack_recipe(line, "'settings': {'" SECURITY "': 5}}");
    line->intent_room = 1;
    assert_burns(line, PROGRAM, "storage_failed", 1);
    line->intent_room = 2;
    line_change_board(line, "{'faults': ['false_success']}");
    assert_burns(line, PROGRAM, "burn_not_stored", 1);
}

LINE_TEST(a_dry_run_and_a_verify_leave_a_chip_blank)
{
    assert_burns(line, DRY_RUN, "dry_run_ok", 0);
    assert_int_equal(count_transfers(line, "send OTP_WR_CHECK"), 1);
    assert_burns(line, VERIFY, "not_programmed", 0);
    assert_int_equal(count_transfers(line, "write 0x9"), 0);
    assert_report(line, "otp", "'blank'");
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(a_chip_with_another_serial_is_refused_in_every_mode)
{
    assert_burns(line, PROGRAM, "programmed", 1);
    line->request.serial = "B2";
    line->order.history = (struct otp_history){0};
    for (enum otp_mode mode = OTP_MODE_PROGRAM; mode <= OTP_MODE_REWORK; mode++) {
        check_burns(line, mode, "wrong_serial", 0, __FILE__, __LINE__);
        assert_contains(line_message(line), "\"" LINE_SERIAL "\"");
    }
}

LINE_TEST(damaged_manu_data_is_never_rewritten)
{
    line_board(line, "{'part': 'bq76952', 'earlier': {'manu_data': '41'}}");
    assert_burns(line, PROGRAM, "unit_data_damaged", 0);
    assert_burns(line, REWORK, "unit_data_damaged", 0);
}

LINE_TEST(derived_keys_differ_by_serial_and_open_their_chips)
{
    const char *key = "Security:Keys:Unseal Key Step 1";

    bare_recipe(line, "'settings': {'" SECURITY "': 1}, 'keys': {'secret': '%032d'}}", 7);
    assert_burns(line, PROGRAM, "programmed", 1);
    double first = number_at(json_at(line->truth, "otp"), key);
    line_board(line, "{}");
    line->request.serial = "C3";
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_true(number_at(json_at(line->truth, "otp"), key) != first);

    line->request.serial = "B2";
    line->order.history = (struct otp_history){0};
    assert_burns(line, PROGRAM, "keys_refused", 0);
}

LINE_TEST(the_regulator_presets_of_a_variant_are_kept_or_refused)
{
    const char *reg12 = "Settings:Configuration:REG12 Config";

    line_board(line, "{'crc': true}");
    bare_recipe(line, "'settings': {'%s': 0, '" CUV "': 55}}", reg12);
    assert_burns(line, PROGRAM, "wrong_variant", 0);
    bare_recipe(line, "'variant': 'bq76952', 'settings': {'" CUV "': 55}}");
    assert_burns(line, PROGRAM, "wrong_variant", 0);
    bare_recipe(line, "'settings': {'" CUV "': 55}}");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_int_equal(number_at(json_at(line->truth, "otp"), reg12), 0x0D);
}

LINE_TEST(recovery_passes_only_the_whole_image_with_its_own_serial)
{
    line->order.open_intents = 1;
    assert_burns(line, PROGRAM, "interrupted", 0);
    assert_report(line, "otp", "'blank'");

    for (int has_serial = 1; has_serial >= 0; has_serial--) {
        pack_recipe(line, "%s}", has_serial ? WITH_SERIAL : "'manu_data': null");
        line_board(line, "{}");
        line->order.open_intents = 0;
        assert_burns(line, PROGRAM, "programmed", 1);
        line->order.open_intents = 1;
        line_run(line, OTP_MODE_PROGRAM);
        assert_string_equal(otp_json_text(line->result.report, "code"),
                            has_serial ? "programmed" : "interrupted");
        assert_int_equal(number_at(line->truth, "burn_commands"), 1);
        assert_int_equal(count_transfers(line, "write 0x9"), 0);
    }
}

LINE_TEST(a_crash_at_any_wait_neither_burns_again_nor_passes_falsely)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {" ARMED "}}");
    for (unsigned wait = 0; line_crash(line, OTP_MODE_PROGRAM, wait); wait += 5) {
        if (line->order.open_intents > 0) {
            const char *code = line_run(line, OTP_MODE_PROGRAM);
            assert_string_equal(code, holds_unit(line) ? "programmed" : "interrupted");
            assert_report(line, "burns", "0");
        }
        line_board(line, "{}");
    }
    assert_report(line, "code", "'programmed'");
}

#define SHUTS_DOWN "'Power:Shutdown:Shutdown Stack Voltage': 3000"

/* Outside CONFIG_UPDATE, the chip would begin to write it and then shut down. */
LINE_TEST(a_shutdown_does_not_cut_manu_data_that_the_burn_left_out)
{
    pack_recipe(line, WITH_SERIAL ", 'settings': {'" MFG_STATUS "': '0xC0', " SHUTS_DOWN "}}");
    line_board(line, "{'faults': ['false_success']}");
    assert_burns(line, PROGRAM, "burn_not_stored", 1);
    assert_int_equal(strspn(otp_json_text(line->truth, "manu_data"), "0"), 64);
}

LINE_TEST(a_stop_just_before_the_burn_is_heeded)
{
    line->cancel_after = "check";
    assert_burns(line, PROGRAM, "cancelled", 0);
}

LINE_TEST(the_trace_and_the_report_hold_no_key)
{
    static const char *const spellings[] = {"a7c3", "c3a7", "5ed9", "d95e", "50087", "55646"};

    bare_recipe(line, "'settings': {'" SECURITY "': 1, 'Security:Keys:Unseal Key Step 1':"
                      "'0xC3A7', 'Security:Keys:Unseal Key Step 2': '0xD95E'}}");
    assert_burns(line, PROGRAM, "programmed", 1);

    otp_autofree char *report = json_dumps(line->result.report, 0);
    assert_contains(line->result.trace.data, "3exxxx");
    for (size_t i = 0; i < OTP_COUNT(spellings); i++) {
        assert_null(strstr(line->result.trace.data, spellings[i]));
        assert_null(strstr(report, spellings[i]));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PACK_CASE(a_blank_chip_is_burnt_once_and_passes_again_unburnt),
        PACK_CASE(a_recipe_that_equals_a_blank_chip_has_nothing_to_burn),
        PACK_CASE(the_steps_are_tis_thirteen_in_order),
        PACK_CASE(a_bq76942_is_burnt_and_another_part_is_not),
        PACK_CASE(each_fault_of_the_interface_ends_as_it_should),
        PACK_CASE(one_stage_passes_under_every_unsure_behaviour),
        PACK_CASE(arming_and_locking_pass_under_every_unsure_behaviour),
        PACK_CASE(sealing_for_good_passes_under_every_unsure_behaviour),
        PACK_CASE(every_mix_of_the_security_bits_is_burnt_with_and_without_a_pack_relay),
        PACK_CASE(a_board_that_may_be_armed_is_refused_unpowered_in_every_mode),
        PACK_CASE(an_armed_board_from_elsewhere_starts_on_the_pack_supply),
        PACK_CASE(fails_that_the_firmware_will_enable_do_not_come_into_force_on_the_way_out),
        PACK_CASE(an_armed_board_is_not_reworked),
        PACK_CASE(a_locked_board_is_not_reworked),
        PACK_CASE(a_rework_that_would_arm_with_what_is_there_is_refused),
        PACK_CASE(a_board_that_stopped_between_the_stages_is_finished),
        PACK_CASE(a_shutdown_with_no_delay_is_a_second_stage),
        PACK_CASE(a_second_stage_that_is_not_stored_fails),
        PACK_CASE(a_dry_run_and_a_verify_leave_a_chip_blank),
        PACK_CASE(a_chip_with_another_serial_is_refused_in_every_mode),
        PACK_CASE(damaged_manu_data_is_never_rewritten),
        PACK_CASE(derived_keys_differ_by_serial_and_open_their_chips),
        PACK_CASE(the_regulator_presets_of_a_variant_are_kept_or_refused),
        PACK_CASE(recovery_passes_only_the_whole_image_with_its_own_serial),
        PACK_CASE(a_crash_at_any_wait_neither_burns_again_nor_passes_falsely),
        PACK_CASE(a_shutdown_does_not_cut_manu_data_that_the_burn_left_out),
        PACK_CASE(a_stop_just_before_the_burn_is_heeded),
        PACK_CASE(the_trace_and_the_report_hold_no_key),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
