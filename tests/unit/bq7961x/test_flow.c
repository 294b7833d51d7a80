/* The flow on sound simulated boards: each mode, each wiring and each behaviour of the chip. */
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/flow/trace.h"
#include "tests/unit/bq7961x/recipes.h"

/* Requires these transfers of the trace, each as "written>read", in this order. */
static void assert_traced(const struct line *line, const char *const *frames, size_t count)
{
    json_auto_t *trace = otp_trace_json(line->result.trace.data, line->result.trace.length);
    size_t next = 0, i;
    json_t *transfer;

    json_array_foreach (trace, i, transfer) {
        otp_autofree char *seen =
            otp_format("%s>%s", otp_json_text(transfer, "write"), otp_json_text(transfer, "read"));

        next += next < count && strncmp(seen, frames[next], strlen(frames[next])) == 0;
    }
    if (next < count)
        fail_msg("the trace lacks %s", frames[next]);
}

LINE_TEST(a_recipe_that_equals_a_blank_chip_uses_no_page)
{
    line_recipe(line, "{'part': 'bq79616', 'settings': {'ACTIVE_CELL': 10}}");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "nothing_to_burn");
    assert_report(line, "otp", "'blank'");
    assert_board(line, "otp_writes", "0");
    assert_run(line, VERIFY, "nothing_to_burn");
    line->order.history.programmed = true;
    assert_run(line, PROGRAM, "duplicate_serial");
}

LINE_TEST(a_lone_chip_is_burnt_with_the_frames_of_a_real_burn)
{
    static const char *const frames[] = {
        "d0034300f9d4>",
        "d00309010f74>",
        "d0030600cb44>",
        "d00308024ee5>",
        "9000030801d21d>",
        "c0034300fd14>0000034300e530",
        "91000331ff7f4d01>",
        "8000051a003ebf>0000051a003f61",
        "8000051b003f2f>",
        "80000000376408>37000000",
        "8000050c01f11f>0100050cc3aa118a",
        "9300030002b778bc9b6e>",
        "930003527e12086f4f4c>",
        "80000519003e4f>00000519803e31",
        "9000030b01d2ed>",
        "80000519003e4f>0000051901fe51",
        "9000030902938c>",
        "80000000376408>370000000101540600000000002720f2",
    };

    line_recipe(line, "{'part': 'bq79616', 'settings': {" SETTINGS "}}");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    assert_traced(line, frames, OTP_COUNT(frames));
    assert_report(line, "burns", "1");
    assert_report(line, "retries", "0");
    assert_report(line, "otp", "'programmed'");
    assert_report(line, "permanent", "true");
    assert_report(line, "identity/customer_crc", "'0xC3AA'");
    assert_report(line, "results/OTP_PROG_STAT/value", "1");
    assert_report(line, "results/OTP_CUST1_STAT/value", "143");
    assert_report(line, "measurements/die_temperature/value", "27.0");
    assert_report(line, "devices", "[]");
    assert_true(json_equal(json_at(line->result.report, "readback"), json_at(line->truth, "otp")));
    assert_board(line, "devices/0/pages", "['burnt','blank']");
}

LINE_TEST(each_device_of_a_chain_has_its_own_address_crc_and_die_id)
{
    use_chain(line, 3, "");
    assert_run(line, PROGRAM, "programmed");
    assert_report(line, "burns", "3");
    assert_report(line, "devices/2/address", "2");
    assert_report(line, "devices/2/code", "'programmed'");
    assert_report(line, "devices/2/manu_data", "'4131000000000000'");

    const json_t *devices = json_at(line->result.report, "devices");
    for (size_t i = 0; i < 3; i++) {
        const json_t *own = json_array_get(devices, i),
                     *next = json_array_get(devices, (i + 1) % 3);
        const json_t *burnt = json_at(json_array_get(json_at(line->truth, "devices"), i), "otp");

        assert_true(json_equal(json_at(own, "readback"), burnt));
        assert_int_equal(json_integer_value(json_at(burnt, "DIR0_ADDR_OTP")), i);
        assert_false(json_equal(json_at(own, "identity/die_id"), json_at(next, "identity/die_id")));
        assert_false(json_equal(json_at(own, "identity/customer_crc"),
                                json_at(next, "identity/customer_crc")));
    }
}

LINE_TEST(monitors_behind_a_bridge_count_from_1)
{
    static const char *const frames[] = {"90000309201395>", "b0034300e7d4>", "a0034300"};

    use_recipe(line, SETTINGS, 2, true);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    assert_traced(line, frames, OTP_COUNT(frames));
    assert_board(line, "devices/0/otp/DIR0_ADDR_OTP", "1");
    assert_board(line, "devices/1/otp/DIR0_ADDR_OTP", "2");
}

LINE_TEST(a_named_address_is_the_first_of_the_chain)
{
    use_recipe(line, SETTINGS ", 'DIR0_ADDR_OTP': 62", 2, false);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    assert_board(line, "devices/1/otp/DIR0_ADDR_OTP", "63");
    assert_run(line, VERIFY, "verified");
}

LINE_TEST(the_longest_chain_is_burnt)
{
    for (int bridge = 0; bridge <= 1; bridge++) {
        use_recipe(line, SETTINGS, 63, bridge);
        line_board(line, "{}");
        assert_run(line, PROGRAM, "programmed");
        assert_board(line, "otp_writes", "63");
    }
}

LINE_TEST(each_part_is_burnt_and_no_other_in_its_place)
{
    static const char *const parts[] = {"bq79612", "bq79614", "bq79616",
                                        "bq79652", "bq79654", "bq79656"};

    for (size_t i = 0; i < OTP_COUNT(parts); i++) {
        line_recipe(line, "{'part': '%s', 'settings': {'OV_THRESH': 36}}", parts[i]);
        line_board(line, "{'behaviours': ['active_cell_by_part']}");
        assert_run(line, PROGRAM, "programmed");
        line->order.history = (struct otp_history){0};
        assert_run(line, VERIFY, "verified");

        line_board(line, "{'part': '%s'}", parts[(i + 1) % OTP_COUNT(parts)]);
        assert_run(line, PROGRAM, "wrong_part");
        assert_board(line, "burn_commands", "0");
    }
}

static void go_through_every_mode(struct line *line, int devices, bool bridge,
                                  const json_t *behaviours)
{
    otp_autofree char *names = json_dumps(behaviours, 0);

    use_recipe(line, OTHER_SETTINGS, devices, bridge);
    line_board(line, "{'behaviours': %s}", names);
    assert_run(line, VERIFY, "not_programmed");
    assert_run(line, DRY_RUN, "dry_run_ok");
    assert_board(line, "burn_commands", "0");
    assert_run(line, PROGRAM, "programmed");
    assert_run(line, PROGRAM, "already_programmed");
    use_recipe(line, SETTINGS, devices, bridge);
    assert_run(line, REWORK, "programmed");
    assert_run(line, VERIFY, "verified");
    assert_int_equal(json_integer_value(json_at(line->truth, "burn_commands")), 2 * devices);
}

LINE_TEST(every_mode_works_under_each_behaviour_and_under_all)
{
    json_auto_t *names = sim_world_names("bq79616");
    const json_t *all = json_at(names, "behaviours");

    for (size_t i = 0; i <= json_array_size(all); i++) {
        json_t *one = json_array_get(all, i);
        json_auto_t *behaviours = one ? json_pack("[O]", one) : json_deep_copy(all);

        go_through_every_mode(line, 1, false, behaviours);
        go_through_every_mode(line, 3, false, behaviours);
        go_through_every_mode(line, 2, true, behaviours);
    }
}

LINE_TEST(settings_that_change_the_link_are_burnt_and_verified)
{
    static const char *const settings[] = {
        "'DEV_CONF': 116",         /* MULTIDROP_EN */
        "'DEV_CONF': 92",          /* TWO_STOP_EN */
        "'COMM_TIMEOUT_CONF': 10", /* SHUTDOWN after 2 s */
    };

    for (size_t i = 0; i < OTP_COUNT(settings); i++) {
        use_recipe(line, settings[i], 1, false);
        line_board(line, "{'behaviours': ['multidrop_at_once', 'timeout_runs_in_burn']}");
        assert_run(line, PROGRAM, "programmed");
        use_recipe(line, SETTINGS, 1, false);
        assert_run(line, REWORK, "programmed");
    }
}

LINE_TEST(only_a_rework_uses_page_2_and_only_once)
{
    static const char *const frames[] = {"9000030b03532c>", "8000051a003ebf>0000051a0f7f65",
                                         "8000051b003f2f>0000051b8f7f55"};

    use_chain(line, 1, "");
    assert_run(line, REWORK, "programmed");
    assert_run(line, REWORK, "already_programmed");
    assert_board(line, "devices/0/pages", "['burnt','blank']");

    use_recipe(line, OTHER_SETTINGS, 1, false);
    assert_run(line, PROGRAM, "other_image");
    assert_report(line, "mismatches/0", "{'field':'OV_THRESH','expected':36,'found':39}");
    assert_run(line, DRY_RUN, "other_image");
    assert_run(line, VERIFY, "other_image");
    assert_run(line, REWORK, "programmed");
    assert_traced(line, frames, OTP_COUNT(frames));
    assert_report(line, "identity/page", "2");

    use_recipe(line, SETTINGS, 1, false);
    assert_run(line, REWORK, "no_free_page");
    assert_board(line, "burn_commands", "2");
}

LINE_TEST(a_rework_keeps_the_calibration_and_nothing_else_that_is_unnamed)
{
    use_recipe(line, SETTINGS ", 'FAULT_MSK1': 120, 'MAIN_ADC_CAL1': 7", 1, false);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    use_recipe(line, SETTINGS, 1, false);
    assert_run(line, REWORK, "programmed");
    assert_board(line, "otp/FAULT_MSK1", "0");
    assert_board(line, "otp/MAIN_ADC_CAL1", "7");
    assert_run(line, VERIFY, "verified");

    json_auto_t *other = json_pack("{si}", "MAIN_ADC_CAL1", 8);
    line->order.history.readback = other;
    assert_run(line, VERIFY, "other_image");
}

LINE_TEST(a_chip_set_to_fewer_cells_does_not_pass_for_the_default)
{
    use_recipe(line, "'OV_THRESH': 36, 'ACTIVE_CELL': 0", 1, false);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    use_recipe(line, "'OV_THRESH': 36", 1, false);
    assert_run(line, PROGRAM, "other_image");
}

LINE_TEST(a_board_under_another_label_is_refused_in_every_mode)
{
    use_chain(line, 2, "");
    assert_run(line, PROGRAM, "programmed");
    line->request.serial = "B2";
    line->order.history = (struct otp_history){0};
    assert_run(line, PROGRAM, "wrong_serial");
    assert_contains(line_message(line), "\"A1\"");
    assert_run(line, VERIFY, "wrong_serial");
    assert_run(line, REWORK, "wrong_serial");
    assert_board(line, "burn_commands", "2");
}

LINE_TEST(a_second_board_with_a_programmed_label_is_refused)
{
    json_auto_t *other = json_pack("{ss}", "die_id", "220102030405060708");

    line_recipe(line, "{'part': 'bq79616', 'settings': {" SETTINGS "}}");
    line_board(line, "{}");
    line->order.history.programmed = true;
    assert_run(line, PROGRAM, "duplicate_serial");
    assert_run(line, REWORK, "programmed");

    line->order.history.identity = other;
    assert_run(line, VERIFY, "duplicate_serial");
    assert_contains(line_message(line), "220102030405060708");
}

LINE_TEST(a_retest_on_another_day_passes)
{
    line_recipe(line, "{'part': 'bq79616', 'settings': {" SETTINGS "}, 'manu_data': [{'field': "
                      "'serial', 'length': 4}, {'field': 'date'}, {'field': 'crc16'}]}");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    line->request.unix_ms += INT64_C(40) * 86400 * 1000;
    assert_run(line, REWORK, "already_programmed");
}

LINE_TEST(the_probe_finds_each_wiring_and_burns_nothing)
{
    line_board(line, "{'part': 'bq79654'}");
    assert_string_equal(line_probe(line), "chip_found");
    assert_report(line, "part", "'bq79654'");
    assert_report(line, "otp", "'blank'");
    assert_report(line, "identity/devices", "1");

    line_board(line, "{'part': 'bq79616', 'options': {'devices': 5}, 'faults': ['hot']}");
    assert_string_equal(line_probe(line), "chip_found");
    assert_report(line, "identity/devices", "5");
    assert_report(line, "identity/bridge", "false");
    assert_report(line, "measurements/device 4: die_temperature/value", "70.0");

    line_board(line, "{'part': 'bq79616', 'options': {'devices': 2, 'bridge': true},"
                     " 'behaviours': ['loose_pings'], 'faults': ['page1_used']}");
    assert_string_equal(line_probe(line), "chip_found");
    assert_report(line, "identity/devices", "2");
    assert_report(line, "identity/bridge", "true");
    assert_report(line, "otp", "'other'");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(a_recipe_that_equals_a_blank_chip_uses_no_page),
        LINE_CASE(a_lone_chip_is_burnt_with_the_frames_of_a_real_burn),
        LINE_CASE(each_device_of_a_chain_has_its_own_address_crc_and_die_id),
        LINE_CASE(monitors_behind_a_bridge_count_from_1),
        LINE_CASE(a_named_address_is_the_first_of_the_chain),
        LINE_CASE(the_longest_chain_is_burnt),
        LINE_CASE(each_part_is_burnt_and_no_other_in_its_place),
        LINE_CASE(every_mode_works_under_each_behaviour_and_under_all),
        LINE_CASE(settings_that_change_the_link_are_burnt_and_verified),
        LINE_CASE(only_a_rework_uses_page_2_and_only_once),
        LINE_CASE(a_rework_keeps_the_calibration_and_nothing_else_that_is_unnamed),
        LINE_CASE(a_chip_set_to_fewer_cells_does_not_pass_for_the_default),
        LINE_CASE(a_board_under_another_label_is_refused_in_every_mode),
        LINE_CASE(a_second_board_with_a_programmed_label_is_refused),
        LINE_CASE(a_retest_on_another_day_passes),
        LINE_CASE(the_probe_finds_each_wiring_and_burns_nothing),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
