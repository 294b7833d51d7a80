/* The flow on fixtures that are not ideal, and on boards with a microcontroller. */
#include "tests/unit/line.h"

#define VCELL_MODE "Settings:Configuration:Vcell Mode"

static const char *const adapters[] = {"cp2112", "i2c-gpio", "mcp2221",
                                       "ft260",  "ch341",    "raspberry-pi"};
static const char *const pull_ups[] = {"always", "switched", "reg1"};

/* It moves the chip to another address, turns CRC on and seals it. */
static void use_recipe(struct line *line)
{
    line_recipe(line, "{'part': 'bq76907', 'settings': {'" VCELL_MODE "': 4,"
                      " 'Settings:Configuration:I2C Address': 33,"
                      " 'Settings:Configuration:I2C Config': 13313,"
                      " 'Security:Settings:Security Settings': 4},"
                      " 'options': {'test_fets': true, 'test_balancing': true}}");
}

LINE_TEST(each_adapter_works_with_each_kind_of_pull_up)
{
    static const char *const boards[][2] = {
        {"{'behaviours': ['starts_in_shutdown']}", "configured"},
        {"{'faults': ['cells_attached']}", "powered_when_off"},
        {"{'faults': ['bad_cell']}", "cell_spread"},
        {"{'faults': ['shorted_bus']}", "bus_stuck"},
    };

    use_recipe(line);
    for (size_t i = 0; i < OTP_COUNT(adapters) * OTP_COUNT(pull_ups); i++) {
        for (size_t b = 0; b < OTP_COUNT(boards); b++) {
            line_board(line, "%s", boards[b][0]);
            line_fixture(line, "{'like': 'awkward', 'adapter': '%s', 'pull_ups': '%s'}",
                         adapters[i / 3], pull_ups[i % 3]);
            assert_run(line, PROGRAM, boards[b][1]);
        }
    }
}

LINE_TEST(a_wake_pulse_that_came_before_the_supply_is_repeated)
{
    use_recipe(line);
    for (size_t i = 0; i < OTP_COUNT(pull_ups); i++) {
        line_board(line, "{'behaviours': ['starts_in_shutdown']}");
        line_fixture(line, "{'like': 'awkward', 'rise_ms': 150, 'pull_ups': '%s'}", pull_ups[i]);
        assert_run(line, PROGRAM, "configured");
    }
}

LINE_TEST(silence_names_the_wake_level)
{
    use_recipe(line);
    line_board(line, "{'behaviours': ['starts_in_shutdown']}");
    line_fixture(line, "{'wake_mv': 600}");
    assert_run(line, PROGRAM, "no_answer");
    assert_contains(line_message(line), "1.3 to 1.8 V");
}

LINE_TEST(one_time_out_shows_that_the_board_is_off)
{
    use_recipe(line);
    line_board(line, "{}");
    line_fixture(line, "{'like': 'awkward', 'adapter': 'i2c-gpio'}");
    assert_run(line, PROGRAM, "configured");

    const char *first = strstr(line->result.trace.data, "timeout");
    assert_non_null(first);
    assert_null(strstr(first + 1, "timeout"));
}

/* A pass has to be true, and a sound board must never fail. */
LINE_TEST(a_second_master_has_its_own_code)
{
    static const char *const firmware[] = {"'settings': {'" VCELL_MODE "': 2}", "'period_ms': 1",
                                           "'subcommand': 34, 'period_ms': 20"};
    unsigned refusals = 0;

    use_recipe(line);
    for (size_t i = 0; i < OTP_COUNT(firmware); i++) {
        for (int start_ms = 5; start_ms < 400; start_ms += 13) {
            line_board(line, "{'microcontroller': {'start_ms': %d, %s}}", start_ms, firmware[i]);
            line_fixture(line, "{'no_hold_line': true}");

            const char *code = line_run(line, OTP_MODE_PROGRAM);
            if (strcmp(code, "configured") == 0) {
                assert_board(line, "ram/" VCELL_MODE, "4");
            } else {
                check_code(line, code, "second_master", __FILE__, __LINE__);
                refusals++;
            }
        }
    }
    assert_true(refusals > 0);
}

LINE_TEST(a_key_that_a_second_master_sends_is_not_recorded)
{
    use_recipe(line);
    line_board(line, "{'microcontroller': {'start_ms': 5, 'period_ms': 1, 'subcommand': 50130}}");
    line_fixture(line, "{'no_hold_line': true}");
    assert_run(line, PROGRAM, "second_master");
    assert_null(strstr(line->result.trace.data, "d2c3"));
    assert_null(strstr(line_message(line), "C3D2"));
}

LINE_TEST(the_hold_line_keeps_a_second_master_away)
{
    use_recipe(line);
    line_board(line, "{'microcontroller': {'start_ms': 5, 'period_ms': 1}}");
    line_fixture(line, "{'like': 'awkward'}");
    assert_run(line, PROGRAM, "configured");
    assert_board(line, "microcontroller_transfers", "0");
    assert_board(line, "powered_without_busy", "false");
}

LINE_TEST(each_tap_and_the_stack_reading_are_checked)
{
    static const char *const outcomes[][2] = {{"open_tap", "cell_voltage"},
                                              {"bridged_tap", "cell_voltage"},
                                              {"stack_reads_high", "stack_mismatch"}};

    use_recipe(line);
    for (size_t i = 0; i < OTP_COUNT(outcomes); i++) {
        line_board(line, "{'faults': ['%s']}", outcomes[i][0]);
        assert_run(line, PROGRAM, outcomes[i][1]);
        assert_non_null(json_at(line->result.report, "measurements/cell_sum"));
    }
}

LINE_TEST(the_slowest_bus_stays_within_the_worst_case)
{
    use_recipe(line);
    line_board(line, "{'behaviours': ['short_memory_reads']}");
    line_fixture(line, "{'like': 'awkward', 'bus_khz': 1}");
    assert_run(line, PROGRAM, "took_too_long");
    assert_in_range(line->result.duration_ms, 40000,
                    otp_worst_case_ms(line->import.recipe, &line->fixture));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(each_adapter_works_with_each_kind_of_pull_up),
        LINE_CASE(a_wake_pulse_that_came_before_the_supply_is_repeated),
        LINE_CASE(silence_names_the_wake_level),
        LINE_CASE(one_time_out_shows_that_the_board_is_off),
        LINE_CASE(a_second_master_has_its_own_code),
        LINE_CASE(a_key_that_a_second_master_sends_is_not_recorded),
        LINE_CASE(the_hold_line_keeps_a_second_master_away),
        LINE_CASE(each_tap_and_the_stack_reading_are_checked),
        LINE_CASE(the_slowest_bus_stays_within_the_worst_case),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
