/* The check of a slot, on fixtures with each fault and with none, and the replay of its report. */
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/check/check.h"
#include "lib/flow/trace.h"
#include "tests/unit/line.h"

#define AWKWARD "'like': 'awkward'"
#define ARMED                                                                                      \
    "'earlier': {'settings': {'Settings:Protection:Protection Configuration': 18, "                \
    "'Settings:Permanent Failure:Enabled PF A': 1, 'Settings:Manufacturing:Mfg Status Init': 64}}"

static const char *const parts[] = {"bq76952", "bq76907", "bq79616"};

static void seat(struct line *line, const char *part, const char *board, const char *fixture)
{
    line_board(line, "{'part': '%s'%s%s}", part, *board ? ", " : "", board);
    line_fixture(line, "{%s}", fixture);
}

/* Whatever it finds, it must do no harm. */
static const char *check_cells(struct line *line, unsigned cells)
{
    const struct otp_check_request request = {.cells = cells};
    bool on = true;

    otp_result_release(&line->result);
    otp_check(&line->fixture, &line->order.history, &request, &line->result);
    json_decref(line->truth);
    line->truth = sim_world_board(line->world, LINE_SERIAL, false);
    assert_board(line, "violations", "[]");
    assert_int_equal(json_integer_value(json_at(line->truth, "burn_commands")), 0);
    assert_true(line->fixture.power->get(line->fixture.power, &on) && !on);
    return line->result.cause->code;
}

/* The items that have this result must be just these. */
static void assert_items(const struct line *line, const char *result, const char *expected)
{
    json_t *items = json_object_get(line->result.report, "items"), *item;
    otp_auto_buffer names = {0};
    size_t i;

    json_array_foreach (items, i, item) {
        if (otp_text_equal(otp_json_text(item, "result"), result))
            otp_buffer_printf(&names, "%s%s", names.length ? " " : "", otp_json_text(item, "name"));
    }
    if (!otp_text_equal(names.length ? names.data : "", expected))
        fail_msg("%s should be \"%s\": %s\n%s", result, expected, line_message(line),
                 json_dumps(items, 0));
}

static void assert_fails(struct line *line, const char *items)
{
    const char *code = check_cells(line, 0);

    assert_items(line, "fail", items);
    check_code(line, code, *items ? "check_failed" : "check_passed", __FILE__, __LINE__);
}

static json_int_t value_of(const struct line *line, const char *item)
{
    otp_autofree char *path = otp_format("items/%s/value", item);

    return json_integer_value(json_at(line->result.report, path));
}

LINE_TEST(a_good_slot_passes_with_every_family_and_adapter)
{
    static const char *const fixtures[] = {"", AWKWARD, AWKWARD ", 'adapter': 'cp2112'",
                                           AWKWARD ", 'adapter': 'i2c-gpio'",
                                           AWKWARD ", 'adapter': 'mcp2221', 'pull_ups': 'always'"};

    for (size_t part = 0; part < OTP_COUNT(parts); part++) {
        for (size_t i = 0; i < OTP_COUNT(fixtures); i++) {
            seat(line, parts[part], "", fixtures[i]);
            assert_fails(line, "");
            assert_items(line, "not_measured", part == 2 ? "second_master" : "");
        }
    }
    seat(line, "bq76952", "'crc': true, 'behaviours': ['needs_wake', 'wake_needs_edge']",
         AWKWARD ", 'adapter': 'cp2112'");
    assert_fails(line, "");
    seat(line, "bq79616", "'options': {'devices': 3, 'bridge': true}", AWKWARD);
    assert_fails(line, "");
}

LINE_TEST(it_measures_the_times_and_its_settings_pass)
{
    for (size_t part = 0; part < OTP_COUNT(parts); part++) {
        const char *slow = AWKWARD ", 'relay_close_ms': 60, 'rise_ms': 0, 'fall_ms': 695";

        seat(line, parts[part], "", slow);
        assert_fails(line, "ram_loss power_up");
        assert_in_range(value_of(line, "power_up"), 52, 75);
        assert_in_range(value_of(line, "ram_loss"), 630, 780); /* it falls until the relay closes */

        const json_t *lines = json_at(line->result.report, "settings");
        const char *on = json_string_value(json_array_get(lines, 0));
        const char *off = json_string_value(json_array_get(lines, 1));
        assert_true(otp_starts_with(on, "power_on_ms = ") &&
                    otp_starts_with(off, "power_off_ms = "));
        line_fixture(line, "{%s, 'power_on_ms': %s, 'power_off_ms': %s}", slow, strrchr(on, ' '),
                     strrchr(off, ' '));
        line->fixture.clock->sleep_us(line->fixture.clock, OTP_MS(1000));
        assert_fails(line, "");
    }
}

LINE_TEST(each_fault_fails_its_item_in_every_family)
{
    static const struct {
        const char *board, *fixture, *items;
    } rows[] = {
        {"'faults': ['back_feed']", "", "back_feed ram_loss"},
        {"'faults': ['back_feed_answering']", "", "back_feed"},
        {"", "'power_relay': 'welds'", "back_feed"},
        {"'faults': ['crossed_wiring']", "", "wiring"},
        {"'noise': 150, 'seed': 1", "", "read_errors"},
        {"'faults': ['open_tap']", "", "cell_taps"},
        {"'faults': ['bridged_tap']", "", "cell_taps"},
        {"'faults': ['stack_reads_high']", "", "supply_margin"},
    };

    for (size_t part = 0; part < OTP_COUNT(parts); part++) {
        for (size_t i = 0; i < OTP_COUNT(rows); i++) {
            print_message("%s %s%s\n", parts[part], rows[i].board, rows[i].fixture);
            seat(line, parts[part], rows[i].board, rows[i].fixture);
            assert_fails(line, rows[i].items);
        }
    }
}

LINE_TEST(a_chip_that_answers_before_its_relay_closes_fails_the_wiring)
{
    json_auto_t *other = json_parse("{'part': 'bq76952'}");

    seat(line, "bq76952", "'faults': ['crossed_wiring']", "");

    const struct otp_fixture *neighbour = sim_world_fixture(line->world, 1);
    assert_true(sim_world_put_board(line->world, "B", other, NULL) &&
                sim_world_insert(line->world, 1, "B", NULL, NULL) &&
                neighbour->power->set(neighbour->power, true));
    neighbour->clock->sleep_us(neighbour->clock, OTP_MS(500));
    assert_fails(line, "wiring");
    assert_items(line, "pass", "");
    assert_contains(line_message(line), "still answers");

    seat(line, "bq76952", "'faults': ['welded_relay']", "");
    assert_fails(line, "wiring");
}

LINE_TEST(a_supply_that_is_only_just_in_range_fails)
{
    seat(line, "bq76952", "'options': {'stack_mv': 10300}", "");
    assert_fails(line, "supply_margin");
    assert_in_range(value_of(line, "supply_margin"), 200, 400);
    seat(line, "bq76952", "'options': {'stack_mv': 11800}", "");
    assert_fails(line, "supply_margin");
    seat(line, "bq79616", "'options': {'stack_mv': 11500}", "");
    assert_fails(line, "supply_margin");
}

LINE_TEST(a_shorted_input_passes_only_on_a_board_with_fewer_cells)
{
    seat(line, "bq76952", "'faults': ['bridged_tap']", "");
    assert_string_equal(check_cells(line, 15), "check_passed");
    assert_string_equal(check_cells(line, 10), "check_failed");
    seat(line, "bq769142", "", "");
    assert_string_equal(check_cells(line, 14), "check_passed");
    seat(line, "bq76952", "'faults': ['open_tap']", "");
    assert_string_equal(check_cells(line, 15), "check_failed");
}

LINE_TEST(a_second_master_is_found_unless_it_is_held)
{
    static const char *const programs[] = {"", ", 'period_ms': 500",
                                           ", 'settings': {'Protections:CUV:Threshold': 60}"};
    static const int starts_ms[] = {100, 230, 295, 330, 400, 1900};

    for (size_t i = 0; i < OTP_COUNT(programs) * OTP_COUNT(starts_ms); i++) {
        otp_autofree char *board =
            otp_format("'microcontroller': {'start_ms': %d%s}", starts_ms[i / 3], programs[i % 3]);
        for (size_t part = 0; part < (i % 3 == 2 ? 1 : 2); part++) {
            print_message("%s %s\n", parts[part], board);
            seat(line, parts[part], board, AWKWARD ", 'no_hold_line': true");
            assert_fails(line, "second_master");
            assert_true(otp_starts_with(
                json_string_value(json_at(line->result.report, "settings/0")), "# hold = "));
        }
    }
    seat(line, "bq76952", "'microcontroller': {'start_ms': 700}", AWKWARD);
    assert_fails(line, "");
}

struct short_bus {
    struct otp_i2c bus, *real;
};

static enum otp_bus_status write_32_at_most(struct otp_i2c *bus, uint8_t address,
                                            const uint8_t *write, size_t write_length,
                                            uint8_t *read, size_t read_length)
{
    struct otp_i2c *real = OTP_CONTAINER(bus, struct short_bus, bus)->real;

    return write_length > 32
               ? OTP_BUS_FAULT
               : real->transfer(real, address, write, write_length, read, read_length);
}

LINE_TEST(an_adapter_with_a_short_buffer_fails)
{
    for (size_t part = 0; part < 2; part++) {
        seat(line, parts[part], "", "");

        struct short_bus adapter = {{.transfer = write_32_at_most}, line->fixture.i2c};
        line->fixture.i2c = &adapter.bus;
        assert_fails(line, "longest_transfer");
        assert_int_equal(value_of(line, "longest_transfer"), 29);
    }
}

LINE_TEST(a_board_that_may_be_armed_never_gets_the_programming_supply)
{
    seat(line, "bq76952", ARMED, AWKWARD);
    assert_string_equal(check_cells(line, 0), "not_spare");
    assert_items(line, "pass", "");

    seat(line, "bq76952", ARMED, AWKWARD);
    line->fixture.pack = NULL;
    line->order.history.may_be_armed = true;
    assert_string_equal(check_cells(line, 0), "may_be_armed");
    assert_board(line, "boots", "0");
    assert_items(line, "pass", "");
}

static json_t *saved_check(struct line *line, const char *part, const char *board,
                           const char *fixture)
{
    seat(line, part, board, fixture);
    assert_fails(line, "");

    json_t *report = json_deep_copy(line->result.report);
    json_object_set_new(report, "transfers",
                        otp_trace_json(line->result.trace.data, line->result.trace.length));
    return report;
}

LINE_TEST(another_chip_of_the_model_does_not_differ_from_it)
{
    static const char *const boards[][2] = {
        {"bq76952", "'seed': 7"},
        {"bq76942", "'seed': 8, 'crc': true"},
        {"bq76952", "'seed': 6, 'variant': 'bq7695203'"},
        {"bq76907", "'seed': 9"},
        {"bq79616", "'options': {'devices': 2, 'bridge': true}"}};

    for (size_t i = 0; i < OTP_COUNT(boards); i++) {
        json_auto_t *report = saved_check(line, boards[i][0], boards[i][1], AWKWARD);
        json_auto_t *replay = otp_check_replay(report, NULL, NULL);

        assert_json(replay, "differences", "[]");
        assert_true(json_integer_value(json_at(replay, "compared")) >= 8);
    }
}

LINE_TEST(a_replay_lists_what_another_chip_does_otherwise)
{
    static const char *const rows[][3] = {
        {"slow_start", "time", "start"},
        {"slow_config_update", "time", "enter_config_update"},
        {"longer_replies", "reply", "read length (61 after 0x0002)"},
        {"other_undocumented_bytes", "reply", "read buffer (40 after 0x9"},
        {"slow_subcommands", "reply", "read echo (3e after 0x"},
    };

    for (size_t i = 0; i < OTP_COUNT(rows); i++) {
        otp_autofree char *board = otp_format("'behaviours': ['%s']", rows[i][0]);
        json_auto_t *report = saved_check(line, "bq76952", board, AWKWARD);
        json_auto_t *replay = otp_check_replay(report, NULL, NULL);
        const json_t *first = json_at(replay, "differences/0");

        if (!first || !otp_text_equal(otp_json_text(first, "kind"), rows[i][1]) ||
            !otp_starts_with(otp_json_text(first, "what"), rows[i][2]))
            fail_msg("%s: %s", rows[i][0], json_dumps(replay, 0));
        if (otp_text_equal(rows[i][0], "other_undocumented_bytes"))
            continue; /* they are random */

        json_auto_t *behaviours = json_pack("[s]", rows[i][0]);
        json_auto_t *corrected = otp_check_replay(report, behaviours, NULL);
        assert_json(corrected, "differences", "[]");
    }
}

LINE_TEST(a_report_holds_no_key)
{
    json_auto_t *report =
        saved_check(line, "bq76952",
                    "'earlier': {'settings': {'Security:Keys:Unseal Key Step 1': 50081, "
                    "'Security:Keys:Full Access Key Step 2': 54450}}",
                    "");
    otp_autofree char *text = json_dumps(report, 0);

    assert_non_null(strstr(text, "xxxxxxxxxxxxxxxx"));
    assert_true(!strstr(text, "a1c3") && !strstr(text, "c3a1") && !strstr(text, "b2d4"));
}

LINE_TEST(a_damaged_report_is_refused_with_the_reason)
{
    static const char *const rows[][2] = {
        {"{'format': 2}", "the integer 1"},
        {"{'part': 'bq1'}", "no known chip"},
        {"{'part': null}", "no known chip"},
        {"{'identity': {'crc': 'no'}}", "is damaged"},
        {"{'part': 'bq79616', 'identity': {'devices': -1}}", "simulator refuses"},
        {"{'fixture': {'power_on_ms': -1, 'pack': true, 'wake': true}}", "simulator refuses"},
        {"{'fixture': {}}", "power_on_ms"},
        {"{'times': {'start': '221'}}", "\"start\""},
        {"{'transfers': []}", "transfers"},
        {"{'transfers': [7]}", "Transfer 1"},
        {"{'transfers': [{'write': '1', 'read': '', 'note': ''}]}", "Transfer 1"},
        {"{'transfers': [{'write': '12', 'read': 'zz', 'note': ''}]}", "Transfer 1"},
    };
    json_auto_t *report = saved_check(line, "bq76952", "", "");

    for (size_t i = 0; i < OTP_COUNT(rows); i++) {
        json_auto_t *damaged = json_copy(report);
        struct otp_error error = {0};

        json_object_update_new(damaged, json_parse("%s", rows[i][0]));
        if (otp_check_replay(damaged, NULL, &error) || !strstr(error.message, rows[i][1]))
            fail_msg("%s: %s", rows[i][0], error.message);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(a_good_slot_passes_with_every_family_and_adapter),
        LINE_CASE(it_measures_the_times_and_its_settings_pass),
        LINE_CASE(each_fault_fails_its_item_in_every_family),
        LINE_CASE(a_chip_that_answers_before_its_relay_closes_fails_the_wiring),
        LINE_CASE(a_supply_that_is_only_just_in_range_fails),
        LINE_CASE(a_shorted_input_passes_only_on_a_board_with_fewer_cells),
        LINE_CASE(a_second_master_is_found_unless_it_is_held),
        LINE_CASE(an_adapter_with_a_short_buffer_fails),
        LINE_CASE(a_board_that_may_be_armed_never_gets_the_programming_supply),
        LINE_CASE(another_chip_of_the_model_does_not_differ_from_it),
        LINE_CASE(a_replay_lists_what_another_chip_does_otherwise),
        LINE_CASE(a_report_holds_no_key),
        LINE_CASE(a_damaged_report_is_refused_with_the_reason),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
