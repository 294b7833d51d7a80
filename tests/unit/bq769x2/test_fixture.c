/* The flow on fixtures that are not ideal, and on boards with a microcontroller. */
#include "lib/base/text.h"
#include "lib/bq769x2/chip.h"
#include "tests/unit/bq769x2/pack.h"

#define AWKWARD "{'like': 'awkward', "

/* With these, the first full scan would end after the chip has shut down. */
#define OUTRUNS_SCAN                                                                               \
    "'Settings:Configuration:Power Config': 10638, 'Power:Shutdown:Shutdown Stack Voltage': 3000"

static void assert_duration_is_as_stated(const struct line *line)
{
    assert_in_range(line->result.duration_ms, 0,
                    otp_worst_case_ms(line->import.recipe, &line->fixture));
}

LINE_TEST(each_adapter_works_with_each_kind_of_pull_up)
{
    static const char *const adapters[] = {"cp2112", "i2c-gpio", "mcp2221",
                                           "ft260",  "ch341",    "raspberry-pi"};
    static const char *const pull_ups[] = {"always", "switched", "reg1"};
    static const char *const boards[][2] = {
        {"{'crc': true, 'behaviours': ['wake_needs_edge']}", "programmed"},
        {"{'faults': ['cells_attached'], 'behaviours': ['needs_wake']}", "powered_when_off"},
        {"{'faults': ['shorted_bus']}", "bus_stuck"},
    };

    bare_recipe(line, "'settings': {'" CUV "': 60}, " WITH_SERIAL "}");
    for (size_t i = 0; i < OTP_COUNT(adapters) * OTP_COUNT(pull_ups); i++) {
        for (size_t b = 0; b < OTP_COUNT(boards); b++) {
            line_board(line, "%s", boards[b][0]);
            line_fixture(line, AWKWARD "'adapter': '%s', 'pull_ups': '%s'}", adapters[i / 3],
                         pull_ups[i % 3]);
            assert_run(line, PROGRAM, boards[b][1]);
            assert_board(line, "powered_without_busy", "false");
        }
    }
}

LINE_TEST(the_wake_pulse_waits_for_the_supply_and_is_repeated_after_a_time_out)
{
    line_board(line, "{'behaviours': ['wake_needs_edge']}");
    line_fixture(line, AWKWARD "'pull_ups': 'reg1', 'relay_close_ms': 150, 'power_on_ms': 160}");
    assert_burns(line, DRY_RUN, "dry_run_ok", 0);
    size_t transfers = count_transfers(line, "sense Battery Status");

    line_fixture(line, AWKWARD "'pull_ups': 'reg1', 'relay_close_ms': 150}");
    assert_burns(line, DRY_RUN, "dry_run_ok", 0);
    assert_report(line, "retries", "0");
    assert_true(count_transfers(line, "sense Battery Status") > transfers);
    assert_burns(line, PROGRAM, "programmed", 1);
}

/* Each costs 200 ms on i2c-gpio. */
LINE_TEST(few_transfers_run_into_a_held_clock)
{
    line_board(line, "{}");
    line_fixture(line, AWKWARD "'adapter': 'i2c-gpio', 'pull_ups': 'reg1'}");
    assert_burns(line, PROGRAM, "programmed", 1);

    json_auto_t *trace = otp_trace_json(line->result.trace.data, line->result.trace.length);
    size_t timeouts = 0;
    for (size_t i = 0; i < json_array_size(trace); i++)
        timeouts += otp_text_equal(otp_json_text(json_array_get(trace, i), "error"), "timeout");
    assert_int_equal(timeouts, 2);

    line_board(line, "{'faults': ['shorted_bus']}");
    line_fixture(line, AWKWARD "'adapter': 'i2c-gpio'}");
    assert_burns(line, PROGRAM, "bus_stuck", 0);
    assert_in_range(count_transfers(line, ""), 1, 12);
}

static void seat_board_with_firmware(struct line *line, int start_ms, const char *firmware)
{
    line_board(line, "{'microcontroller': {'start_ms': %d, %s}}", start_ms, firmware);
    line_fixture(line, AWKWARD "'no_hold_line': true}");
}

LINE_TEST(a_second_master_is_refused_before_any_burn)
{
    static const char *const firmwares[] = {
        "'settings': {'" CUV "': 60}",        /* a blank chip looks programmed */
        "'settings': {'" CUV "': 61}",        /* a good board looks bad */
        "'subcommand': 34",                   /* FET_ENABLE changes RAM, and not POR */
        "'subcommand': 117, 'period_ms': 40", /* it only reads */
        "'settings': {'" CUV "': 61}, 'period_ms': 90",
    };
    unsigned unnoticed = 0;

    bare_recipe(line, "'settings': {'" CUV "': 60}}");
    for (size_t i = 0; i < OTP_COUNT(firmwares); i++) {
        for (int start_ms = 95; start_ms < 440; start_ms += i == 0 ? 5 : 29) {
            seat_board_with_firmware(line, start_ms, firmwares[i]);
            if (strcmp(line_run(line, OTP_MODE_PROGRAM), "second_master") == 0) {
                assert_board(line, "burn_commands", "0");
                continue;
            }
            /* Its SET_CFGUPDATE can hide behind the station's own exit from the mode. */
            assert_string_equal(line->result.cause->code, "programmed");
            assert_true(holds_unit(line));
            unnoticed++;
        }
    }
    assert_in_range(unnoticed, 0, 1);
}

/* FET_ENABLE leaves no sign if the station's own command follows it at once. */
LINE_TEST(a_single_command_of_a_second_master_does_not_fail_a_good_board)
{
    bare_recipe(line, "'settings': {'" CUV "': 60}}");
    for (int start_ms = 220; start_ms < 250; start_ms++) {
        seat_board_with_firmware(line, start_ms, "'subcommand': 34");
        assert_burns(line, PROGRAM, "second_master", 0);
    }
}

static bool drive_nothing(struct otp_line *line, bool on)
{
    (void)line;
    (void)on;
    return true;
}

/* A hold line whose contact misses the board. */
static struct otp_line loose_line = {.set = drive_nothing};

LINE_TEST(a_second_master_is_noticed_although_the_slot_has_a_hold_line)
{
    otp_auto_buffer firmware = {0};

    /* It writes the recipe's value first, and stays in CONFIG_UPDATE for its other fields. */
    otp_buffer_add_text(&firmware, "'settings': {'" CUV "': 60");
    for (int cell = 1; cell <= 16; cell++)
        otp_buffer_printf(&firmware,
                          ", 'Calibration:Voltage:Cell %d Gain': 0,"
                          " 'Settings:Interconnect Resistances:Cell %d Interconnect': 0",
                          cell, cell);
    otp_buffer_add_text(&firmware, "}");

    bare_recipe(line, "'settings': {'" CUV "': 60}}");
    for (int start_ms = 220; start_ms < 250; start_ms += 3) {
        seat_board_with_firmware(line, start_ms, firmware.data);
        line->fixture.hold = &loose_line;
        assert_burns(line, PROGRAM, "second_master", 0);
    }
    /* During the survey, and from the last read-back until the burn. */
    for (int start_ms = 225; start_ms < 510; start_ms += start_ms == 243 ? 243 : 3) {
        seat_board_with_firmware(line, start_ms, "'subcommand': 34");
        line->fixture.hold = &loose_line;
        assert_burns(line, PROGRAM, "second_master", 0);
    }
}

LINE_TEST(a_probe_does_not_take_a_second_masters_settings_for_the_boards)
{
    for (int start_ms = 215; start_ms < 245; start_ms += 3) {
        line_board(line,
                   "{'part': 'bq76952', 'earlier': {'settings': {" ARMED "}}, 'microcontroller':"
                   " {'start_ms': %d, 'settings': {'" PF_A "': 0}}}",
                   start_ms);
        line_fixture(line, AWKWARD "'no_hold_line': true}");
        line->fixture.hold = &loose_line;
        assert_string_equal(line_probe(line), "second_master");
        assert_board(line, "boots", "1");
    }
}

LINE_TEST(the_hold_line_keeps_a_microcontroller_off_the_bus)
{
    bool on;

    line_board(line, "{'microcontroller': {'start_ms': 0, 'settings': {'" CUV "': 61}}}");
    line_fixture(line, "{'like': 'awkward'}");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_true(line->fixture.hold->get(line->fixture.hold, &on) && !on);
    assert_true(line->fixture.busy->get(line->fixture.busy, &on) && !on);
}

LINE_TEST(a_microcontroller_cannot_arm_a_board_whose_relay_is_still_opening)
{
    pack_recipe(line, "'settings': {" ARMED "}}");
    line_board(line, "{'microcontroller': {'start_ms': 0, 'settings': {'" CUV "': 61}}}");
    line_fixture(line, AWKWARD "'relay_open_ms': 40}");
    line->fixture.pack = NULL;
    assert_burns(line, PROGRAM, "programmed_unverified", 2);
    line->fixture.clock->sleep_us(line->fixture.clock, OTP_MS(500));

    json_auto_t *truth = sim_world_board(line->world, LINE_SERIAL, false);
    assert_json(truth, "microcontroller_transfers", "0");
}

LINE_TEST(an_armed_board_does_not_pass_behind_a_relay_that_welds_at_the_end)
{
    bool on;

    pack_recipe(line, "'settings': {" ARMED "}}");
    line_board(line, "{}");
    line_fixture(line, AWKWARD "'power_relay': 'welds', 'good_openings': 2}");
    line->fixture.pack = NULL;
    assert_burns(line, PROGRAM, "powered_when_off", 2);
    assert_true(line->result.relay_stuck);
    assert_true(line->fixture.hold->get(line->fixture.hold, &on) && on);
}

LINE_TEST(a_relay_that_does_not_open_is_reported_with_every_verdict)
{
    static const struct {
        const char *board, *relay, *code;
        enum otp_mode mode;
    } cases[] = {
        {"{}", "line_fails", "line_fault", OTP_MODE_DRY_RUN},
        {"{'faults': ['hot']}", "line_fails", "too_hot", OTP_MODE_PROGRAM},
        {"{}", "welds", "powered_when_off", OTP_MODE_PROGRAM},
    };
    bool on;

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        line_board(line, "%s", cases[i].board);
        line_fixture(line, AWKWARD "'power_relay': '%s'}", cases[i].relay);
        assert_string_equal(line_run(line, cases[i].mode), cases[i].code);
        assert_true(line->result.relay_stuck);
        assert_non_null(strstr(line_message(line), "A relay did not open"));
        assert_true(line->fixture.busy->get(line->fixture.busy, &on) && on);
    }
    line_board(line, "{'faults': ['cells_attached']}");
    assert_run(line, PROGRAM, "powered_when_off");
    assert_false(line->result.relay_stuck);
}

LINE_TEST(the_power_off_time_grows_only_to_its_limit)
{
    line_board(line, "{'faults': ['slow_discharge'], 'discharge_ms': 3600000}");
    line_fixture(line, AWKWARD "'power_off_ms': 10000}");
    assert_burns(line, PROGRAM, "no_reload", 1);
    assert_report(line, "retries", "0");
    assert_duration_is_as_stated(line);

    line_board(line, "{'faults': ['back_feed']}");
    assert_burns(line, PROGRAM, "no_reload", 1);
    assert_non_null(strstr(line_message(line), "through 5400 ms"));
}

LINE_TEST(a_bus_that_keeps_timing_out_cannot_prolong_an_attempt)
{
    for (int seed = 1; seed <= 5; seed++) {
        line_board(line, "{'crc': true, 'noise': 5, 'seed': %d}", seed);
        line_fixture(line, AWKWARD "'adapter': 'i2c-gpio', 'bus_khz': 1}");
        assert_string_not_equal(line_run(line, OTP_MODE_PROGRAM), "programmed");
        assert_duration_is_as_stated(line);
    }
    line_board(line, "{}");
    line_fixture(line, AWKWARD "'bus_khz': 1}");
    assert_burns(line, PROGRAM, "took_too_long", 0);
}

/* A restart waits burn_limit_ms before it cuts the power. */
LINE_TEST(the_burn_limit_covers_the_slowest_write_of_manu_data)
{
    struct bq769x2_chip chip;
    struct otp_run run;
    uint8_t data[BQ769X2_MANU_DATA_SIZE];
    uint16_t status;

    line_board(line, "{'part': 'bq76952', 'behaviours': ['slow_manu_data'], 'earlier': "
                     "{'settings': {'" MFG_STATUS "': 192}}}");
    memset(data, 1, sizeof(data));
    otp_run_begin(&run, &line->fixture, &line->order);
    bq769x2_chip_init(&chip, &run);
    chip.hints[chip.hint_count++].address = BQLINK_DEFAULT_ADDRESS;
    assert_true(bq769x2_power_on(&chip, OTP_SUPPLY_PROGRAMMING));
    assert_true(bq769x2_write(&chip.link, BQ769X2_MANU_DATA, data, sizeof(data)));
    assert_true(bq769x2_read_status(&chip.link, &status) && status & BQ769X2_STATUS_OTPW);
    otp_run_sleep(&run, OTP_MS(line->import.recipe->part->family->burn_limit_ms));
    assert_true(bq769x2_read_status(&chip.link, &status) && !(status & BQ769X2_STATUS_OTPW));
    otp_run_end(&run, &otp_cause_cancelled, "The test is over.");
    otp_run_finish(&run, NULL, &line->result);
}

/* Release 1.0.0 imported such tables, so a station may have stored one. */
LINE_TEST(a_table_that_hides_a_hazard_burns_nothing)
{
    static const struct {
        const char *settings, *code;
    } cases[] = {{"'" SECURITY "': 2", "chip_locked"}, {ARMED, "chip_armed"}};
    struct otp_field fields[300];

    bare_recipe(line, "'settings': {'" CUV "': 60}}");

    const struct otp_part *whole = line->import.recipe->part;
    struct otp_part part = *whole;
    for (size_t i = 0; i < whole->field_count; i++) {
        const char *key = whole->fields[i].key;
        bool is_hidden = !strcmp(key, SECURITY) || !strcmp(key, PF_A) || !strcmp(key, PROTECTION);
        fields[i] = whole->fields[is_hidden ? 0 : i];
    }
    part.fields = fields;
    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        line_board(line, "{'part': 'bq76952', 'earlier': {'settings': {%s}}}", cases[i].settings);
        line->order.history.may_be_armed = true;
        line->import.recipe->part = &part;
        assert_burns(line, PROGRAM, cases[i].code, 0);
        line->import.recipe->part = whole;
    }
}

/* A locked chip never enters CONFIG_UPDATE, so its POR stays set. */
LINE_TEST(a_chip_that_is_still_charged_from_the_last_run_is_started_again)
{
    bare_recipe(line, "'settings': {'" CUV "': 60, '" SECURITY "': 2}}");
    line_board(line, "{}");
    line_fixture(line, AWKWARD "'fall_ms': 180}");
    assert_burns(line, PROGRAM, "programmed", 2);
    assert_burns(line, VERIFY, "verified", 0);
    assert_report(line, "retries", "1");
}

LINE_TEST(a_floating_rst_shut_is_named)
{
    line_board(line, "{'faults': ['floating_rst_shut']}");
    assert_burns(line, PROGRAM, "shutdown_pending", 0);
}

LINE_TEST(a_chip_that_shuts_down_before_its_first_scan_is_verified)
{
    static const char *const boards[] = {"{}", "{'behaviours': ['junk_after_wake', 'needs_wake']}"};

    for (size_t i = 0; i < OTP_COUNT(boards); i++) {
        bare_recipe(line, "'settings': {" OUTRUNS_SCAN "}}");
        line_board(line, "%s", boards[i]);
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_burns(line, VERIFY, "verified", 0);
        bare_recipe(line, "'settings': {'" CUV "': 60}}");
        assert_burns(line, REWORK, "chip_armed", 0);
    }
    bare_recipe(line, "'settings': {" OUTRUNS_SCAN ", '" SECURITY "': 2}}");
    line_board(line, "{}");
    assert_burns(line, PROGRAM, "programmed", 2);
}

LINE_TEST(a_chip_may_take_long_over_a_write_or_a_key)
{
    pack_recipe(line, "'settings': {'" SECURITY "': 1}, " WITH_SERIAL "}");
    line_board(line, "{'behaviours': ['slow_writes']}");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_report(line, "retries", "0");
}

LINE_TEST(each_cell_input_is_recorded_and_a_recipe_may_limit_it)
{
    static const char *const faults[] = {"open_tap", "bridged_tap"};

    for (size_t i = 0; i < OTP_COUNT(faults); i++) {
        pack_recipe(line, "'options': {'cell_min_mv': 600, 'cell_max_mv': 800}}");
        line_board(line, "{'faults': ['%s']}", faults[i]);
        assert_burns(line, PROGRAM, "bad_cell_tap", 0);
        assert_report(line, "measurements/cell_2_voltage/ok", "false");
        pack_recipe(line, "'options': {}}");
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_report(line, "measurements/cell_2_voltage/value", "0.0");
    }
    pack_recipe(line, "'options': {'cell_min_mv': 600, 'cell_max_mv': 800}}");
    line_board(line, "{'behaviours': ['torn_readings'], 'options': {'stack_mv': 11000}}");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_report(line, "measurements/cell_16_voltage/value", "687.0");

    /* A board for fewer cells shorts the inputs that it does not use. */
    bare_recipe(line, "'settings': {'Settings:Configuration:Vcell Mode': 65533},"
                      " 'options': {'cell_min_mv': 600}}");
    line_board(line, "{'faults': ['bridged_tap']}");
    assert_burns(line, PROGRAM, "programmed", 1);

    pack_recipe(line, "'options': {'cell_min_mv': 800, 'cell_max_mv': 600}}");
    assert_null(line->import.recipe);
}

LINE_TEST(the_sum_of_the_cells_checks_the_stack_reading)
{
    line_board(line, "{'faults': ['low_voltage', 'stack_reads_high']}");
    assert_burns(line, PROGRAM, "stack_mismatch", 0);
    line_board(line, "{'faults': ['stack_reads_low'], 'options': {'stack_mv': 12400}}");
    assert_burns(line, PROGRAM, "high_voltage", 0);
    line_board(line, "{'faults': ['stack_reads_low']}");
    assert_burns(line, PROGRAM, "programmed", 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PACK_CASE(each_adapter_works_with_each_kind_of_pull_up),
        PACK_CASE(the_wake_pulse_waits_for_the_supply_and_is_repeated_after_a_time_out),
        PACK_CASE(few_transfers_run_into_a_held_clock),
        PACK_CASE(a_second_master_is_refused_before_any_burn),
        PACK_CASE(a_single_command_of_a_second_master_does_not_fail_a_good_board),
        PACK_CASE(a_second_master_is_noticed_although_the_slot_has_a_hold_line),
        PACK_CASE(a_probe_does_not_take_a_second_masters_settings_for_the_boards),
        PACK_CASE(the_hold_line_keeps_a_microcontroller_off_the_bus),
        PACK_CASE(a_microcontroller_cannot_arm_a_board_whose_relay_is_still_opening),
        PACK_CASE(an_armed_board_does_not_pass_behind_a_relay_that_welds_at_the_end),
        PACK_CASE(a_relay_that_does_not_open_is_reported_with_every_verdict),
        PACK_CASE(the_power_off_time_grows_only_to_its_limit),
        PACK_CASE(a_bus_that_keeps_timing_out_cannot_prolong_an_attempt),
        PACK_CASE(the_burn_limit_covers_the_slowest_write_of_manu_data),
        PACK_CASE(a_table_that_hides_a_hazard_burns_nothing),
        PACK_CASE(a_chip_that_is_still_charged_from_the_last_run_is_started_again),
        PACK_CASE(a_floating_rst_shut_is_named),
        PACK_CASE(a_chip_that_shuts_down_before_its_first_scan_is_verified),
        PACK_CASE(a_chip_may_take_long_over_a_write_or_a_key),
        PACK_CASE(each_cell_input_is_recorded_and_a_recipe_may_limit_it),
        PACK_CASE(the_sum_of_the_cells_checks_the_stack_reading),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
