/* The flow on simulated boards: each mode, each fault and each behaviour of the chip. */
#include "lib/base/text.h"
#include "lib/bq7690x/registers.h"
#include "lib/flow/trace.h"
#include "tests/unit/line.h"

#define CONFIGURATION "Settings:Configuration:"
#define PROTECTIONS_A "Settings:Protection:Enabled Protections A"
#define SECURITY      "'Security:Settings:Security Settings': "

/* The guide's example, in which the keys are 0xC3D2 and 0xE5B4. */
#define SETTINGS "'" PROTECTIONS_A "': 225, '" CONFIGURATION "Vcell Mode': 4"
#define NEW_LINK ", '" CONFIGURATION "I2C Address': 33, '" CONFIGURATION "I2C Config': 13313"
#define KEYS                                                                                       \
    ", 'Security:Settings:Full Access Key Step 1': 50130"                                          \
    ", 'Security:Settings:Full Access Key Step 2': 58804"

static void use_recipe(struct line *line, const char *settings)
{
    line_recipe(line,
                "{'part': 'bq76907', 'settings': {%s},"
                " 'options': {'test_fets': true, 'test_balancing': true}}",
                settings);
}

LINE_TEST(a_board_is_configured_tested_and_nothing_is_permanent)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "permanent", "false");
    assert_report(line, "otp", "'none'");
    assert_report(line, "burns", "0");
    assert_report(line, "retries", "0");
    assert_report(line, "readback/" PROTECTIONS_A, "225");
    assert_report(line, "measurements/cell_4_voltage/ok", "true");
    assert_report(line, "measurements/cell_5_voltage", "nothing");
    assert_report(line, "measurements/stack_voltage/min", "10000.0");
    assert_report(line, "measurements/die_temperature/value", "27.0");
    assert_report(line, "steps/test_fets/ok", "true");
    assert_report(line, "steps/test_balancing/ok", "true");
    assert_board(line, "ram/" PROTECTIONS_A, "225");
    assert_board(line, "otp/" PROTECTIONS_A, "161");
    assert_run(line, REWORK, "configured");
}

LINE_TEST(fets_and_balancing_are_only_tested_on_request)
{
    line_recipe(line, "{'part': 'bq76905', 'settings': {" SETTINGS "}}");
    line_board(line, "{'faults': ['dead_fet_driver', 'dead_balancing']}");
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "steps/test_fets", "nothing");
}

LINE_TEST(a_dry_run_never_leaves_config_update)
{
    use_recipe(line, SETTINGS NEW_LINK);
    line_board(line, "{}");
    assert_run(line, DRY_RUN, "dry_run_ok");
    assert_null(strstr(line->result.trace.data, "EXIT_CFGUPDATE"));
}

LINE_TEST(verify_measures_each_cell_and_loads_only_their_number)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{}");
    assert_run(line, VERIFY, "tested");
    assert_board(line, "ram/" PROTECTIONS_A, "161");
    line_change_board(line, "{'faults': ['open_cell']}");
    assert_run(line, VERIFY, "cell_voltage");
}

LINE_TEST(crc_is_switched_on_and_off)
{
    use_recipe(line, SETTINGS NEW_LINK);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "identity/crc", "true");
    assert_report(line, "identity/address", "'0x21'");

    use_recipe(line, SETTINGS ", '" CONFIGURATION "I2C Config': 13312");
    line_board(line, "{'crc': true}");
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "identity/crc", "false");
}

LINE_TEST(each_security_setting_is_loaded_and_no_key_shows)
{
    static const char *const spellings[] = {"d2c3", "b4e5", "50130", "58804"};

    for (int security = 0; security <= 7; security++) {
        otp_autofree char *settings = otp_format(SETTINGS KEYS ", " SECURITY "%d", security);

        use_recipe(line, settings);
        line_board(line, "{}");
        assert_run(line, PROGRAM, "configured");
        assert_report(line, "identity/security", security & 4 ? "'sealed'" : "'full_access'");
        assert_board(line, "ram/Security:Settings:Full Access Key Step 1", "50130");

        otp_autofree char *report = json_dumps(line->result.report, 0);
        otp_autofree char *trace = otp_strdup(line->result.trace.data);
        for (char *rest = trace; rest;) {
            const char *bytes = strchrnul(strsep(&rest, "\n"), '\t'); /* a time may be any number */

            for (size_t i = 0; i < OTP_COUNT(spellings); i++)
                assert_false(strstr(bytes, spellings[i]) || strstr(report, spellings[i]));
        }
    }
}

LINE_TEST(every_mode_works_under_each_behaviour_and_under_all)
{
    json_auto_t *names = sim_world_names("bq76907");
    const json_t *all = json_at(names, "behaviours");

    use_recipe(line, SETTINGS NEW_LINK KEYS ", " SECURITY "4");
    for (size_t i = 0; i <= json_array_size(all); i++) {
        json_t *one = json_array_get(all, i);
        otp_autofree char *text = json_dumps(one ? one : all, JSON_ENCODE_ANY);

        line_board(line, one ? "{'behaviours': [%s]}" : "{'behaviours': %s}", text);
        assert_run(line, DRY_RUN, "dry_run_ok");
        assert_run(line, VERIFY, "tested");
        assert_run(line, PROGRAM, "configured");
    }
}

LINE_TEST(every_fault_has_its_code)
{
    static const char *const outcomes[][2] = {
        {"absent", "no_answer"},
        {"welded_relay", "powered_when_off"},
        {"dead_relay", "bus_stuck"},
        {"cells_attached", "powered_when_off"},
        {"slow_discharge", "configured"},
        {"back_feed", "configured"},
        {"back_feed_answering", "configured"},
        {"noisy_bus", "configured"},
        {"lost_ack", "configured"},
        {"shorted_bus", "bus_stuck"},
        {"adapter_gone", "adapter_fault"},
        {"crossed_wiring", "bus_stuck"},
        {"bad_cell", "cell_spread"},
        {"open_cell", "cell_voltage"},
        {"open_tap", "cell_voltage"},
        {"bridged_tap", "cell_voltage"},
        {"stack_reads_high", "stack_mismatch"},
        {"leakage", "stray_current"},
        {"hot", "too_hot"},
        {"low_voltage", "low_voltage"},
        {"high_voltage", "high_voltage"},
        {"dead_fet_driver", "fet_test_failed"},
        {"dead_chg_driver", "fet_test_failed"},
        {"dead_balancing", "balancing_test_failed"},
        {"drops_write", "write_mismatch"},
    };
    json_auto_t *names = sim_world_names("bq76907");

    assert_int_equal(OTP_COUNT(outcomes), json_array_size(json_at(names, "faults")));
    use_recipe(line, SETTINGS);
    for (size_t i = 0; i < OTP_COUNT(outcomes); i++) {
        line_board(line, "{'faults': ['%s']}", outcomes[i][0]);
        assert_run(line, PROGRAM, outcomes[i][1]);
    }
    assert_report(line, "mismatches",
                  "[{'field':'" CONFIGURATION "Vcell Mode','expected':4,'found':0}]");
}

LINE_TEST(each_limit_is_the_recipes)
{
    static const char *const limits[][2] = {
        {"'cell_min_mv': 3400", "low_voltage"},     {"'cell_max_mv': 3200", "high_voltage"},
        {"'stack_min_mv': 13300", "stack_voltage"}, {"'stack_max_mv': 13100", "stack_voltage"},
        {"'temperature_min_c': 28", "too_cold"},    {"'temperature_max_c': 26", "too_hot"},
        {"'temperature_max_c': 27", "configured"},  {"'current_min_ma': 20", "stray_current"},
        {"'current_max_ma': -20", "stray_current"}, {"'cell_spread_max_mv': 0", "cell_spread"},
    };

    for (size_t i = 0; i < OTP_COUNT(limits); i++) {
        line_recipe(line, "{'part': 'bq76905', 'settings': {" SETTINGS "}, 'options': {%s}}",
                    limits[i][0]);
        line_board(line, "{}");
        assert_run(line, PROGRAM, limits[i][1]);
        assert_non_null(json_at(line->result.report, "measurements/current"));
    }
}

LINE_TEST(another_chip_gets_no_setting)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{'part': 'bq76905'}");
    assert_run(line, PROGRAM, "wrong_part");
    assert_board(line, "ram/" PROTECTIONS_A, "161");
    line_board(line, "{'part': 'bq76952'}");
    assert_run(line, PROGRAM, "wrong_part");
    assert_contains(line_message(line), "0x7695");
    line_board(line, "{'part': 'bq76952', 'crc': true}");
    assert_run(line, PROGRAM, "wrong_part");
}

LINE_TEST(a_load_that_outlived_the_relay_is_reset)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{'faults': ['slow_discharge']}");
    assert_run(line, PROGRAM, "configured");
    use_recipe(line, "'" CONFIGURATION "Vcell Mode': 4");
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "readback/" PROTECTIONS_A, "161");
}

LINE_TEST(one_spoilt_transfer_costs_no_board)
{
    static const char *const mishaps[] = {"nack", "flip_write", "flip_read", "stuck_bus",
                                          "chip_reset"};

    use_recipe(line, SETTINGS);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "configured");

    int transfers = (int)json_integer_value(json_at(line->truth, "transfers"));
    for (int at = 0; at < transfers; at++) {
        for (size_t i = 0; i < OTP_COUNT(mishaps); i++) {
            line_board(line, "{'inject': [{'at': %d, 'fault': '%s', 'bit': %d}]}", at, mishaps[i],
                       at);
            assert_run(line, PROGRAM, "configured");
        }
    }
}

/* What the simulator leaves out: a USB adapter's delay, and the noise of the current's ADC. */
struct real_bus {
    struct otp_i2c bus;
    struct otp_fixture slot;
    int64_t delay_us;
    uint8_t noise_ma, readings;
};

static enum otp_bus_status real_transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                         size_t write_length, uint8_t *read, size_t read_length)
{
    struct real_bus *real = OTP_CONTAINER(bus, struct real_bus, bus);
    struct otp_i2c *own = real->slot.i2c;

    real->slot.clock->sleep_us(real->slot.clock, real->delay_us);

    enum otp_bus_status status =
        own->transfer(own, address, write, write_length, read, read_length);
    if (read_length > 0 && write[0] == BQ7690X_CURRENT)
        read[0] ^= (uint8_t)(real->readings++ % (real->noise_ma + 1));
    return status;
}

LINE_TEST(a_current_that_never_reads_the_same_twice_is_measured)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{}");

    struct real_bus real = {{real_transfer, NULL}, line->fixture, .noise_ma = 4};
    line->fixture.i2c = &real.bus;
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "measurements/current/value", "2.0");
}

LINE_TEST(an_adapter_may_be_slower_than_a_scan)
{
    use_recipe(line, "'" CONFIGURATION "Vcell Mode': 2");
    line_board(line, "{}");

    struct real_bus real = {{real_transfer, NULL}, line->fixture, .delay_us = OTP_MS(50)};
    line->fixture.i2c = &real.bus;
    assert_run(line, PROGRAM, "configured");
}

LINE_TEST(the_seal_hides_no_reset_during_the_tests)
{
    use_recipe(line, SETTINGS KEYS ", " SECURITY "4");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "configured");

    json_auto_t *trace = otp_trace_json(line->result.trace.data, line->result.trace.length);
    size_t at = 0;
    while (!otp_text_equal(otp_json_text(json_array_get(trace, at), "step"), "test_balancing"))
        assert_true(++at < json_array_size(trace));

    line_board(line, "{'inject': [{'at': %zu, 'fault': 'chip_reset'}]}", at + 1);
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "steps/seal/ok", "false");
}

/* The settings that were read before such a reset are right, so only Battery Status shows it. */
LINE_TEST(a_reset_during_the_last_read_is_noticed)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{}");
    assert_run(line, PROGRAM, "configured");

    json_auto_t *trace = otp_trace_json(line->result.trace.data, line->result.trace.length);
    size_t end = json_array_size(trace), at = end;
    while (otp_text_equal(otp_json_text(json_array_get(trace, at - 1), "step"), "confirm"))
        at--;
    assert_true(end - at > 4);

    /* Nothing can show a reset that follows the last transfer. */
    for (; at < end - 1; at++) {
        line_board(line, "{'inject': [{'at': %zu, 'fault': 'chip_reset'}]}", at);
        assert_run(line, PROGRAM, "configured");
        assert_board(line, "ram/" PROTECTIONS_A, "225");
    }
}

LINE_TEST(a_spread_names_its_two_cells)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{'faults': ['bad_cell']}");
    assert_run(line, PROGRAM, "cell_spread");
    assert_contains(line_message(line), "above cell 2");
}

LINE_TEST(a_board_passes_after_a_crash_at_any_wait)
{
    unsigned wait = 0;

    use_recipe(line, SETTINGS NEW_LINK KEYS ", " SECURITY "4");
    line_board(line, "{}");
    for (; line_crash(line, OTP_MODE_PROGRAM, wait); wait++)
        assert_run(line, PROGRAM, "configured");
    assert_true(wait > 20);
}

LINE_TEST(a_serial_that_may_be_armed_gets_no_power)
{
    use_recipe(line, SETTINGS);
    line_board(line, "{}");
    line->order.history.may_be_armed = true;
    assert_run(line, PROGRAM, "wrong_part");
    assert_board(line, "ram", "null");
}

LINE_TEST(the_probe_finds_the_chip_and_its_voltages)
{
    line_board(line, "{'part': 'bq76905', 'crc': true, 'faults': ['open_cell']}");
    assert_string_equal(line_probe(line), "chip_found");
    assert_report(line, "part", "'bq76905'");
    assert_report(line, "identity/crc", "true");
    assert_report(line, "identity/security", "'full_access'");
    assert_report(line, "measurements/cell_2_voltage/value", "0.0");

    line_board(line, "{'part': 'bq76907', 'behaviours': ['starts_in_shutdown']}");
    assert_string_equal(line_probe(line), "chip_found");
    assert_report(line, "part", "'bq76907'");
}

LINE_TEST(the_balancing_test_waits_for_the_slowest_scan)
{
    use_recipe(line, "'" CONFIGURATION "Power Config': '0xC1'");
    line_board(line, "{'behaviours': ['balancing_waits_for_scan']}");
    assert_run(line, PROGRAM, "configured");
    assert_report(line, "retries", "0");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(a_board_is_configured_tested_and_nothing_is_permanent),
        LINE_CASE(fets_and_balancing_are_only_tested_on_request),
        LINE_CASE(a_dry_run_never_leaves_config_update),
        LINE_CASE(verify_measures_each_cell_and_loads_only_their_number),
        LINE_CASE(crc_is_switched_on_and_off),
        LINE_CASE(each_security_setting_is_loaded_and_no_key_shows),
        LINE_CASE(every_mode_works_under_each_behaviour_and_under_all),
        LINE_CASE(every_fault_has_its_code),
        LINE_CASE(each_limit_is_the_recipes),
        LINE_CASE(another_chip_gets_no_setting),
        LINE_CASE(a_load_that_outlived_the_relay_is_reset),
        LINE_CASE(one_spoilt_transfer_costs_no_board),
        LINE_CASE(a_current_that_never_reads_the_same_twice_is_measured),
        LINE_CASE(an_adapter_may_be_slower_than_a_scan),
        LINE_CASE(the_seal_hides_no_reset_during_the_tests),
        LINE_CASE(a_reset_during_the_last_read_is_noticed),
        LINE_CASE(a_spread_names_its_two_cells),
        LINE_CASE(a_board_passes_after_a_crash_at_any_wait),
        LINE_CASE(a_serial_that_may_be_armed_gets_no_power),
        LINE_CASE(the_probe_finds_the_chip_and_its_voltages),
        LINE_CASE(the_balancing_test_waits_for_the_slowest_scan),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
